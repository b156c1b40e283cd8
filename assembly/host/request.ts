import {
  proxy_add_header_map_value,
  proxy_get_header_map_pairs,
  proxy_remove_header_map_value,
  proxy_replace_header_map_value,
  proxy_set_property,
} from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { scratchExhausted } from "../text/scratch";
import { ABSENT, addressOf, equals, sizeOf, Text } from "../text/text";
import { write } from "../text/writer";
import { ANSWER, ANSWER_SIZE, answeredText, OK } from "./abi";

const REQUEST_HEADERS = 0;

/** Fetches all headers at once: that costs no more than one look-up, and shows repeated ones too. */
export function loadHeaders(headers: Headers): bool {
  if (proxy_get_header_map_pairs(REQUEST_HEADERS, ANSWER, ANSWER_SIZE) != OK) return false;
  headers.open(answeredText());
  return true;
}

export function removeHeader(name: Text): bool {
  return proxy_remove_header_map_value(REQUEST_HEADERS, addressOf(name), sizeOf(name)) == OK;
}

/** Makes only the edits that change something: every write makes Envoy match the route again. */
export function applyEdits(edits: Edits, headers: Headers): bool {
  let succeeded = true;
  for (let i = 0; i < edits.length; i++) {
    const edit = edits.at(i);
    if (!applyEdit(edit.name, edit.value, headers)) succeeded = false;
  }
  return succeeded;
}

function applyEdit(name: Text, value: Text, headers: Headers): bool {
  const current = headers.raw(name);
  if (value == ABSENT) return current == ABSENT || removeHeader(name);
  if (headers.copies == 1 && equals(current, value)) return true;
  const status =
    current == ABSENT
      ? proxy_add_header_map_value(
          REQUEST_HEADERS,
          addressOf(name),
          sizeOf(name),
          addressOf(value),
          sizeOf(value),
        )
      : proxy_replace_header_map_value(
          REQUEST_HEADERS,
          addressOf(name),
          sizeOf(name),
          addressOf(value),
          sizeOf(value),
        );
  return status == OK;
}

/** Sets the filter state `wasm.tracebridge.<name>`. */
export function setFilterState(name: string, value: Text): void {
  const key = write().literal("tracebridge.").literal(name).done();
  if (scratchExhausted()) return;
  proxy_set_property(addressOf(key), sizeOf(key), addressOf(value), sizeOf(value));
}
