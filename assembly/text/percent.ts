import { PERCENT } from "./chars";
import { hexValue, isHex } from "./numbers";
import { byteAt, sizeOf, slice, Text } from "./text";
import { Writer } from "./writer";

/** A `%` that starts no escape is itself. */
export function writePercentDecoded(out: Writer, text: Text): Writer {
  for (let i = 0; i < sizeOf(text); i++) {
    const digits = slice(text, i + 1, min(i + 3, sizeOf(text)));
    const isEscape = byteAt(text, i) == PERCENT && sizeOf(digits) == 2 && isHex(digits);
    out.char(isEscape ? <u32>hexValue(digits) : byteAt(text, i));
    if (isEscape) i += 2;
  }
  return out;
}
