// Writes as much of the protobuf wire format as OTLP needs. Each field is added to the text that is being written.

import { giveBack, scratchExhausted } from "../text/scratch";
import { addressOf, sizeOf, Text } from "../text/text";
import { isAscii, writeUtf8 } from "../text/utf8";
import { writeMore, Writer } from "../text/writer";

export const VARINT: u32 = 0;
const FIXED64: u32 = 1;
export const BYTES: u32 = 2;
const FIXED32: u32 = 5;

export const MAX_TEXT_BYTES = 1024;

export function varintSize(value: u64): i32 {
  return 1 + <i32>(63 - clz(value | 1)) / 7;
}

function putVarint(value: u64): void {
  const out = writeMore();
  for (; value >= 0x80; value >>= 7) out.char((<u32>value) | 0x80);
  out.char(<u32>value);
}

/** @inline */
function putTag(field: u32, type: u32): void {
  putVarint((field << 3) | type);
}

export function putNumber(field: u32, value: u64): void {
  putTag(field, VARINT);
  putVarint(value);
}

export function putFixed64(field: u32, value: u64): void {
  putTag(field, FIXED64);
  writeMore().littleEndian(value, 8);
}

export function putFixed32(field: u32, value: u32): void {
  putTag(field, FIXED32);
  writeMore().littleEndian(value, 4);
}

/** The tag of a field of bytes, and a size below 128. `field` is below 16. @inline */
export function head(field: u32, size: i32): u64 {
  return <u64>((field << 3) | BYTES | (size << 8));
}

/** Of a field of bytes with a number below 16, and this much content. */
export function fieldSize(size: i32): i32 {
  return 1 + varintSize(size) + size;
}

/** Starts a field whose size is known. */
export function putHead(field: u32, size: i32): void {
  putTag(field, BYTES);
  putVarint(size);
}

/** Starts a message, or other bytes whose size is not known yet. */
export function open(field: u32): Writer {
  writeMore().littleEndian(head(field, 0), 2);
  return writeMore();
}

/** Puts the size before the content. One byte was left for that, so a long content has to move. */
export function close(content: Writer): void {
  const bytes = content.done();
  const start = addressOf(bytes);
  let size = <u32>sizeOf(bytes);
  const more: u32 = size < 0x80 ? 0 : varintSize(size) - 1;
  if (more > 0) content.grow(more);
  if (scratchExhausted()) return;
  if (more > 0) memory.copy(start + more, start, size);
  for (let i: u32 = 0; i <= more; i++, size >>= 7) {
    store<u8>(start - 1 + i, i < more ? size | 0x80 : size);
  }
}

export function putBytes(field: u32, bytes: Text): void {
  putHead(field, sizeOf(bytes));
  writeMore().text(bytes);
}

/** A receiver refuses a whole batch for one string that is not UTF-8. */
export function putText(field: u32, text: Text): void {
  const content = open(field);
  writeUtf8(content, text, MAX_TEXT_BYTES);
  close(content);
}

/** As `putText`, for a text that was written in place. */
export function closeText(content: Writer): void {
  const raw = content.done();
  if (sizeOf(raw) > MAX_TEXT_BYTES || !isAscii(raw)) {
    const mended = writeMore();
    writeUtf8(mended, raw, MAX_TEXT_BYTES);
    memory.copy(addressOf(raw), addressOf(mended.done()), sizeOf(mended.done()));
    giveBack(sizeOf(raw));
  }
  close(content);
}
