// The module's own requests. They belong to a root context, and end with it.

import {
  proxy_done,
  proxy_get_buffer_bytes,
  proxy_http_call,
  proxy_set_effective_context,
} from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { ABSENT, addressOf, sizeOf, Text } from "../text/text";
import { RETURN_VALUE, RETURN_SIZE, returnedText, OK } from "./abi";

const CALL_RESPONSE_BODY = 4;
const MAX_BODY_READ = 16 * 1024;

export const CALL_TIMEOUT_MS = 10_000;

const BAD_ARGUMENT: u32 = 2;
export const NO_CLUSTER: i64 = -1;
/** Envoy has the cluster and cannot even start the call, as when a Service has no ready pod. */
const NOT_STARTED: i64 = -2;

/** Gives the call's token, NO_CLUSTER or NOT_STARTED. */
export function call(cluster: Text, headers: Text, body: Text): i64 {
  const status = proxy_http_call(
    addressOf(cluster),
    sizeOf(cluster),
    addressOf(headers),
    sizeOf(headers),
    addressOf(body),
    sizeOf(body),
    addressOf(body),
    0,
    CALL_TIMEOUT_MS,
    RETURN_VALUE,
  );
  if (status == OK) return load<u32>(RETURN_VALUE);
  return status == BAD_ARGUMENT ? NO_CLUSTER : NOT_STARTED;
}

/** The start of the answer's body. */
export function callResponseBody(size: i32): Text {
  if (size == 0) return ABSENT;
  const wanted = min(size, MAX_BODY_READ);
  return returnedText(
    proxy_get_buffer_bytes(CALL_RESPONSE_BODY, 0, wanted, RETURN_VALUE, RETURN_SIZE),
  );
}

/** Lets Envoy delete a root that had asked to stay. The context in effect is that root's afterwards. */
export function allowDeletion(rootId: u32): void {
  if (proxy_set_effective_context(rootId) == OK) proxy_done();
}
