import { isDigit, LOWER_A, toLower, ZERO } from "./chars";
import { byteAt, sizeOf, Text } from "./text";

function isLowerHexDigit(char: u32): bool {
  return <bool>((<u32>isDigit(char)) | (<u32>(char - LOWER_A < 6)));
}

export function isLowerHex(text: Text): bool {
  for (let i = 0; i < sizeOf(text); i++) if (!isLowerHexDigit(byteAt(text, i))) return false;
  return true;
}

export function isHex(text: Text): bool {
  for (let i = 0; i < sizeOf(text); i++) {
    if (!isLowerHexDigit(toLower(byteAt(text, i)))) return false;
  }
  return true;
}

/** The value of up to 16 digits that are known to be hex. */
export function hexValue(digits: Text): u64 {
  let value: u64 = 0;
  for (let i = 0; i < sizeOf(digits); i++) {
    const char = byteAt(digits, i);
    // Letters of both cases have bit 6 set, and count from 1 in their low four bits.
    value = (value << 4) | ((char & 0xf) + 9 * (char >> 6));
  }
  return value;
}

/** The value of exactly 16 hex digits, or 0. */
export function hex64(text: Text): u64 {
  return sizeOf(text) == 16 && isHex(text) ? hexValue(text) : 0;
}

export function isDecimal(text: Text): bool {
  for (let i = 0; i < sizeOf(text); i++) if (!isDigit(byteAt(text, i))) return false;
  return sizeOf(text) > 0;
}

/** The value of a decimal number below 2^64, or 0. */
export function decimal64(text: Text): u64 {
  let value: u64 = 0;
  for (let i = 0; i < sizeOf(text); i++) {
    const digit = <u64>(byteAt(text, i) - ZERO);
    if (digit > 9 || value > u64.MAX_VALUE / 10) return 0;
    value = value * 10 + digit;
    if (value < digit) return 0;
  }
  return value;
}
