import { Config, storageFor } from "../../assembly/config/config";
import { readConfig } from "../../assembly/config/reader";
import { Headers } from "../../assembly/headers/headers";
import { resetScratch } from "../../assembly/text/scratch";
import { ABSENT, addressOf, constant, sizeOf, Text } from "../../assembly/text/text";
import { write } from "../../assembly/text/writer";

// The test runner has an allocator of its own, so scratch memory is borrowed from it.
resetScratch(heap.alloc(1 << 20));

export function stringOf(text: Text): string {
  return text == ABSENT ? "(absent)" : String.UTF8.decodeUnsafe(addressOf(text), sizeOf(text));
}

/** From names and values in turn. */
export function headersOf(strings: string[]): Headers {
  const out = write();
  for (let i = -1; i < strings.length; i++) {
    const word = i < 0 ? strings.length / 2 : strings[i].length;
    for (let shift = 0; shift < 32; shift += 8) out.char(word >> shift);
  }
  for (let i = 0; i < strings.length; i++) out.literal(strings[i]).char(0);
  const headers = new Headers();
  headers.open(out.done());
  return headers;
}

export function configOf(json: string): Config | null {
  return readConfig(constant(json), ABSENT, heap.alloc(storageFor(json.length)));
}
