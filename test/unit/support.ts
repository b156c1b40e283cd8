import { readConfig } from "../../assembly/config/read";
import { refusal } from "../../assembly/config/refusal";
import { Config } from "../../assembly/config/settings";
import { Edits } from "../../assembly/headers/edits";
import { Headers } from "../../assembly/headers/headers";
import { openArena } from "../../assembly/store/arena";
import { resetScratch } from "../../assembly/text/scratch";
import { ABSENT, addressOf, BLOCK_SIZE, sizeOf, Text, view } from "../../assembly/text/text";
import { write } from "../../assembly/text/writer";

// The test runner has an allocator of its own, so scratch memory is borrowed from it.
resetScratch(heap.alloc(1 << 20));
// That allocator also makes the objects, so the arena holds texts alone.
const arena = heap.alloc(1 << 20);
openArena(arena, arena + (1 << 20));

/** One byte for each character. */
export function textOf(literal: string): Text {
  const address = heap.alloc(literal.length + BLOCK_SIZE);
  for (let i = 0; i < literal.length; i++) store<u8>(address + i, literal.charCodeAt(i));
  return view(address, literal.length);
}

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
  for (let i = 0; i < strings.length; i++) out.text(textOf(strings[i])).char(0);
  const headers = new Headers();
  headers.open(out.done());
  return headers;
}

export function editsOf(strings: string[]): Edits {
  return new Edits(headersOf(strings));
}

export function configOf(json: string): Config | null {
  const config = readConfig(textOf(json));
  return refusal() == ABSENT ? config : null;
}
