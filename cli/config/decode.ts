import { readFileSync } from "node:fs";
import { badUsage, reasonOf } from "../errors.ts";

export const STANDARD_INPUT = "-";

/** Without a byte-order mark, UTF-16 shows in the zero half of its first character, which is ASCII. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}

/** Text as editors and shells save it, with its lines ended by `\n` alone. */
export function decode(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r+\n|\r/g, "\n");
}

export function readText(file: string): string {
  try {
    return decode(readFileSync(file === STANDARD_INPUT ? 0 : file));
  } catch (error) {
    throw badUsage(`cannot read ${file}: ${reasonOf(error)}`);
  }
}
