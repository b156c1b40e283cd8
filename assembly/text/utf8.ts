import { isContinuationByte } from "./chars";
import { byteAt, drop, sizeOf, slice, Text, wordAt } from "./text";
import { Writer } from "./writer";

const REPLACEMENT: u32 = 0xfffd;

export function writeCodePoint(out: Writer, point: u32): void {
  const more: u32 = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  out.char(more == 0 ? point : (0xff80 >> more) | (point >> (6 * more)));
  for (let i = more; i > 0; i--) out.char(0x80 | ((point >> (6 * (i - 1))) & 0x3f));
}

/** The size of the well-formed character at the start of `text`, or 0. */
function characterSize(text: Text): i32 {
  const lead = byteAt(text, 0);
  if (lead < 0x80) return 1;
  const size = <i32>clz(~(lead << 24));
  if (size < 2 || size > 4 || size > sizeOf(text)) return 0;
  let point = lead & (0x7f >> size);
  for (let i = 1; i < size; i++) {
    if (!isContinuationByte(byteAt(text, i))) return 0;
    point = (point << 6) | (byteAt(text, i) & 0x3f);
  }
  const least: u32 = size == 2 ? 0x80 : size == 3 ? 0x800 : 0x10000;
  return point >= least && point <= 0x10ffff && !isSurrogate(point) ? size : 0;
}

export function isSurrogate(point: u32): bool {
  return point - 0xd800 < 0x800;
}

export function isAscii(text: Text): bool {
  let bits: u64 = 0;
  const size = sizeOf(text);
  if (size < 8) for (let i = 0; i < size; i++) bits |= byteAt(text, i);
  else for (let i = 0; i < size; i += 8) bits |= wordAt(text, min(i, size - 8));
  return (bits & 0x8080808080808080) == 0;
}

/** Writes whole characters up to `limit` bytes, with U+FFFD for each byte that is not part of one. */
export function writeUtf8(out: Writer, text: Text, limit: i32): void {
  if (sizeOf(text) <= limit && isAscii(text)) {
    out.text(text);
    return;
  }
  while (sizeOf(text) > 0) {
    const size = characterSize(text);
    limit -= size > 0 ? size : 3;
    if (limit < 0) return;
    if (size > 0) out.text(slice(text, 0, size));
    else writeCodePoint(out, REPLACEMENT);
    text = drop(text, max(size, 1));
  }
}
