import { type Cel, EMPTY, equals, first, print, text } from "./cel.ts";

const DIGITS = `[${[..."0123456789abcdef"].map(text).join(",")}]`;

/**
 * A format string for `decimal` as 16 hex digits or, if that is empty, for the first 16 characters of
 * `otherwise`. CEL cannot join strings, so each digit is a command. One command for each byte would be
 * a little faster for other requests, and slower for those with a decimal id.
 */
export function printHexOr(decimal: Cel, otherwise: Cel): string {
  return Array.from({ length: 16 }, (_, place) => {
    const digit = `${DIGITS}[uint(${decimal}) / ${16n ** BigInt(15 - place)}u % 16u]`;
    return print(first([[equals(decimal, ""), place === 0 ? otherwise : EMPTY]], digit), 16);
  }).join("");
}
