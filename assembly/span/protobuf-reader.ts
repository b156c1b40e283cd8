// Reads the few fields of a receiver's answer that matter. Those answers have no fields of a fixed size.

import { ABSENT, byteAt, cut, drop, sizeOf, Text } from "../text/text";
import { BYTES, VARINT } from "./protobuf";

const MAX_VARINT_SIZE = 10;

/** The bytes of the varint at the start, or ABSENT if it has no end. */
function varintAt(bytes: Text): Text {
  for (let i = 0; i < min(sizeOf(bytes), MAX_VARINT_SIZE); i++) {
    if (byteAt(bytes, i) < 0x80) return cut(bytes, i + 1);
  }
  return ABSENT;
}

function numberOf(varint: Text): u64 {
  let number: u64 = 0;
  for (let i = 0; i < sizeOf(varint); i++) number |= (<u64>(byteAt(varint, i) & 0x7f)) << (7 * i);
  return number;
}

/** The content of the first field with this number, or ABSENT if there is none or it has another type. */
function contentOf(message: Text, field: u32, wantedType: u32, mayBeCut: bool): Text {
  while (sizeOf(message) > 0) {
    const tagBytes = varintAt(message);
    const varint = varintAt(drop(message, sizeOf(tagBytes)));
    message = drop(message, sizeOf(tagBytes) + sizeOf(varint));
    const tag = <u32>numberOf(tagBytes);
    const type = tag & 7;
    const stated = type == BYTES ? numberOf(varint) : 0;
    const size = mayBeCut ? min<u64>(stated, sizeOf(message)) : stated;
    if (varint == ABSENT || (type != BYTES && type != VARINT) || size > <u64>sizeOf(message)) break;
    if (tag >> 3 == field) {
      return type != wantedType ? ABSENT : type == VARINT ? varint : cut(message, <i32>size);
    }
    message = drop(message, <i32>size);
  }
  return ABSENT;
}

/** With `mayBeCut`, a field that runs past the end of the message gives the part that is there. */
export function bytesIn(message: Text, field: u32, mayBeCut: bool = false): Text {
  return contentOf(message, field, BYTES, mayBeCut);
}

/** 0 if there is none. */
export function numberIn(message: Text, field: u32): u64 {
  return numberOf(contentOf(message, field, VARINT, false));
}
