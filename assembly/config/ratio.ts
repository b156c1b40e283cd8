import { DASH, DOT, LOWER_E, toLower, ZERO } from "../text/chars";
import { before, byteAt, sizeOf, slice, Text } from "../text/text";

export const ONE: u64 = 1 << 56;
export const OUT_OF_RANGE: u64 = u64.MAX_VALUE;

// Beyond the size of any configuration, so capping an exponent there changes no result.
const EXPONENT_CAP = 100_000;

function exponentOf(number: Text, start: i32): i32 {
  let exponent = 0;
  let sign = 1;
  for (let i = start; i < sizeOf(number); i++) {
    const char = byteAt(number, i);
    if (char == DASH) sign = -1;
    if (char >= ZERO) exponent = min(exponent * 10 + <i32>(char - ZERO), EXPONENT_CAP);
  }
  return sign * exponent;
}

/**
 * A JSON number from 0 to 1, times 2^56 and rounded down. Working on the digits is exact where a
 * float is not, and spares the module a float parser.
 */
export function scaledRatio(number: Text): u64 {
  let end = 0;
  while (end < sizeOf(number) && toLower(byteAt(number, end)) != LOWER_E) end++;
  const isNegative = byteAt(number, 0) == DASH;
  const mantissa = slice(number, isNegative ? 1 : 0, end);
  const fractionDigits = max(sizeOf(mantissa) - sizeOf(before(mantissa, DOT)) - 1, 0);

  // From the last digit to the first; `power` is the power of ten that a digit stands for.
  let power = exponentOf(number, end + 1) - fractionDigits;
  let scaled: u64 = 0;
  let isZero = true;
  for (let i = sizeOf(mantissa) - 1; i >= 0; i--) {
    if (byteAt(mantissa, i) == DOT) continue;
    const digit = <u64>(byteAt(mantissa, i) - ZERO);
    if (digit != 0) {
      const isExactlyOne = power == 0 && digit == 1 && isZero;
      if (isNegative || (power >= 0 && !isExactlyOne)) return OUT_OF_RANGE;
      isZero = false;
    }
    scaled += digit * ONE;
    if (power++ < 0) scaled /= 10;
  }
  for (; power < 0 && scaled > 0; power++) scaled /= 10;
  return scaled;
}
