import { CASE_BIT, isDigit, LOWER_A, ZERO } from "./chars";
import { BLOCK_SIZE, blockAt, byteAt, sizeOf, Text } from "./text";

/** @inline */
function areFrom(chars: v128, first: u32, count: i8): v128 {
  return i8x16.lt_u(i8x16.sub(chars, i8x16.splat(<i8>first)), i8x16.splat(count));
}

/** A `caseBit` of 0 allows lower case alone. */
function hasOnlyHexDigits(text: Text, caseBit: u32): bool {
  const size = sizeOf(text);
  if (size < BLOCK_SIZE) {
    for (let i = 0; i < size; i++) {
      const char = byteAt(text, i);
      if (!isDigit(char) && (char | caseBit) - LOWER_A >= 6) return false;
    }
    return true;
  }
  for (let i = 0; i < size; i += BLOCK_SIZE) {
    const chars = blockAt(text, min(i, size - BLOCK_SIZE));
    const letters = areFrom(v128.or(chars, i8x16.splat(<i8>caseBit)), LOWER_A, 6);
    if (!i8x16.all_true(v128.or(letters, areFrom(chars, ZERO, 10)))) return false;
  }
  return true;
}

export function isLowerHex(text: Text): bool {
  return hasOnlyHexDigits(text, 0);
}

export function isHex(text: Text): bool {
  return hasOnlyHexDigits(text, CASE_BIT);
}

/** The value of up to 16 digits that are known to be hex. A letter of either case counts from 1 in its low four bits. */
export function hexValue(digits: Text): u64 {
  if (sizeOf(digits) == BLOCK_SIZE) return valueOfBlock(blockAt(digits, 0));
  let value: u64 = 0;
  for (let i = 0; i < sizeOf(digits); i++) {
    const char = byteAt(digits, i);
    value = (value << 4) | ((char & 0xf) + (isDigit(char) ? 0 : 9));
  }
  return value;
}

function valueOfBlock(chars: v128): u64 {
  const ninesForLetters = v128.andnot(i8x16.splat(9), areFrom(chars, ZERO, 10));
  const values = i8x16.add(v128.and(chars, i8x16.splat(0xf)), ninesForLetters);
  // Each pair of digits becomes its first byte, and those bytes are gathered last first.
  const pairs = v128.or(i16x8.shl(values, 4), i16x8.shr_u(values, 8));
  const bytes = i8x16.shuffle(pairs, pairs, 14, 12, 10, 8, 6, 4, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0);
  return i64x2.extract_lane(bytes, 0);
}

/** The 16 hex digits of a value, in lower case. */
export function blockOfValue(value: u64): v128 {
  const low = i64x2.splat(value);
  const high = i64x2.splat(value >> 4);
  const spread = i8x16.shuffle(high, low, 7, 23, 6, 22, 5, 21, 4, 20, 3, 19, 2, 18, 1, 17, 0, 16);
  const values = v128.and(spread, i8x16.splat(0xf));
  const toLetters = v128.andnot(i8x16.splat(<i8>(LOWER_A - 10 - ZERO)), areFrom(values, 0, 10));
  return i8x16.add(i8x16.add(values, i8x16.splat(<i8>ZERO)), toLetters);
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
