import type { Settings } from "../../config/settings.ts";
import { all, any, type Cel, matches, NEVER, not } from "./cel.ts";
import type { Decision } from "./sources.ts";

const ONE = 1n << 56n;
const HEX_DIGITS = "0123456789abcdef";
/** The digits of a trace id that come before the 14 that decide. */
const SKIPPED_DIGITS = 18;
const HALF = 7;

/** As the module does it: exactly, from the decimal digits of the ratio. */
export function samplingThreshold(ratio: number): bigint {
  const [mantissa = "", exponent = "0"] = String(ratio).split("e");
  const [whole = "", fraction = ""] = mantissa.split(".");
  return ONE - (BigInt(whole + fraction) * ONE) / 10n ** BigInt(fraction.length - Number(exponent));
}

/** A pattern for the hex numbers of this length that are above `digits`, or equal to them too. */
function above(digits: string, orEqual: boolean): string | undefined {
  const [digit] = digits;
  if (digit === undefined) return orEqual ? "" : undefined;
  const greater = HEX_DIGITS.slice(HEX_DIGITS.indexOf(digit) + 1);
  const rest = above(digits.slice(1), orEqual);
  const ways = [
    ...(greater ? [`[${greater}]`] : []),
    ...(rest === undefined ? [] : [digit + rest]),
  ];
  return ways.length > 0 ? `(?:${ways.join("|")})` : undefined;
}

/** Whether the ratio samples the trace id that starts at `offset` in `value`. In halves, for the pattern size. */
function inRatio(ratio: number, value: Cel, offset: number): Cel {
  const threshold = samplingThreshold(ratio);
  if (threshold === 0n) return "true";
  if (threshold === ONE) return NEVER;
  const digits = threshold.toString(16).padStart(2 * HALF, "0");
  const [high, low] = [digits.slice(0, HALF), digits.slice(HALF)];
  const follows = (pattern: string): Cel =>
    matches(value, `(?i)^[ -~]{${offset + SKIPPED_DIGITS}}${pattern}`);
  const aboveHigh = above(high, false);
  return any(
    aboveHigh === undefined ? NEVER : follows(aboveHigh),
    follows(high + above(low, true)),
  );
}

export function isSampled(
  { ratio, decide }: Settings["sampling"],
  { yes, no }: Decision,
  value: Cel,
  offset = 0,
): Cel {
  const gatewaySays = inRatio(ratio, value, offset);
  if (decide === "always") return gatewaySays;
  return any(decide === "unlesssampled" ? gatewaySays : all(gatewaySays, not(no)), yes);
}
