import { isDigit, LOWER_A, PLUS, SLASH, UPPER_A, ZERO } from "./chars";
import { byteAt, sizeOf, Text } from "./text";
import { write } from "./writer";

function valueOfDigit(char: u32): i32 {
  if (char - UPPER_A < 26) return char - UPPER_A;
  if (char - LOWER_A < 26) return char - LOWER_A + 26;
  if (isDigit(char)) return char - ZERO + 52;
  return char == PLUS ? 62 : char == SLASH ? 63 : -1;
}

function digitOfValue(value: u32): u32 {
  if (value < 26) return UPPER_A + value;
  if (value < 52) return LOWER_A + value - 26;
  if (value < 62) return ZERO + value - 52;
  return value == 62 ? PLUS : SLASH;
}

/** Decodes up to the padding, or whatever else is the first character that is not base64. */
export function decodeBase64(text: Text): Text {
  const bytes = write();
  let bits: u32 = 0;
  let bitCount = 0;
  for (let i = 0; i < sizeOf(text); i++) {
    const value = valueOfDigit(byteAt(text, i));
    if (value < 0) break;
    bits = (bits << 6) | value;
    bitCount += 6;
    if (bitCount >= 8) bytes.char(bits >> (bitCount -= 8));
  }
  return bytes.done();
}

/** Encodes without padding. */
export function encodeBase64(bytes: Text): Text {
  const text = write();
  let bits: u32 = 0;
  let bitCount = 0;
  for (let i = 0; i < sizeOf(bytes); i++) {
    bits = (bits << 8) | byteAt(bytes, i);
    bitCount += 8;
    while (bitCount >= 6) text.char(digitOfValue((bits >> (bitCount -= 6)) & 63));
  }
  if (bitCount > 0) text.char(digitOfValue((bits << (6 - bitCount)) & 63));
  return text.done();
}
