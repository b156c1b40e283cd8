import { COMMA, EQUALS, isLowerOrDigit, isOneOf, isPrintable } from "../text/chars";
import { ABSENT, after, before, byteAt, firstField, sizeOf, Text } from "../text/text";

const MAX_MEMBERS = 32;
const MAX_KEY_OR_VALUE_SIZE = 256;

/** The state itself if it is well formed, else ABSENT. */
export function validState(state: Text): Text {
  let members = 0;
  for (let rest = state; rest != ABSENT; rest = after(rest, COMMA)) {
    const member = firstField(rest, COMMA);
    // The standard allows empty members, so that an empty header can be joined to the others.
    if (sizeOf(member) == 0) continue;
    if (++members > MAX_MEMBERS) return ABSENT;
    if (!isKey(before(member, EQUALS)) || !isValue(after(member, EQUALS))) return ABSENT;
  }
  return members > 0 ? state : ABSENT;
}

function hasAllowedSize(text: Text): bool {
  return sizeOf(text) > 0 && sizeOf(text) <= MAX_KEY_OR_VALUE_SIZE;
}

function isKey(key: Text): bool {
  if (!hasAllowedSize(key)) return false;
  for (let i = 0; i < sizeOf(key); i++) {
    const char = byteAt(key, i);
    if (!isLowerOrDigit(char) && (i == 0 || !isOneOf(char, "_-*/@"))) return false;
  }
  return true;
}

function isValue(value: Text): bool {
  if (!hasAllowedSize(value)) return false;
  for (let i = 0; i < sizeOf(value); i++) {
    const char = byteAt(value, i);
    if (!isPrintable(char) || char == EQUALS) return false;
  }
  return true;
}
