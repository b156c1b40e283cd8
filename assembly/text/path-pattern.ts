// Patterns such as /users/{id}/files/*. `{name}` is one segment that is not empty, and a final `*` is any rest.

import { OPEN_BRACE, SLASH, STAR } from "./chars";
import { hashOf } from "./hash";
import { ABSENT, after, before, byteAt, drop, sizeOf, Text } from "./text";

const OUTLINED_SEGMENTS: u64 = 7;
const COUNT_SHIFT: u64 = 56;

/** @inline */
function isVariable(segment: Text): bool {
  return sizeOf(segment) > 0 && byteAt(segment, 0) == OPEN_BRACE;
}

export function matchesPath(path: Text, pattern: Text): bool {
  while (sizeOf(pattern) > 0) {
    if (byteAt(pattern, 0) == STAR) return true;
    if (sizeOf(path) == 0) return false;
    const isSegment = isVariable(pattern);
    if (isSegment ? byteAt(path, 0) == SLASH : byteAt(path, 0) != byteAt(pattern, 0)) return false;
    path = drop(path, isSegment ? sizeOf(before(path, SLASH)) : 1);
    pattern = drop(pattern, isSegment ? sizeOf(before(pattern, SLASH)) : 1);
  }
  return sizeOf(path) == 0;
}

/**
 * A byte for each of the first segments, and one for their number. A path can match a pattern only if
 * their outlines agree in the bytes of `fixedBytesOf(pattern)`, which rules out hundreds in a microsecond.
 */
export function outlineOf(path: Text): u64 {
  let outline: u64 = 0;
  let count: u64 = 0;
  for (let rest = after(path, SLASH); rest != ABSENT; rest = after(rest, SLASH), count++) {
    if (count >= OUTLINED_SEGMENTS) continue;
    const hash = hashOf(before(rest, SLASH));
    outline |= ((hash ^ (hash >> 8)) & 0xff) << (8 * count);
  }
  return outline | (count << COUNT_SHIFT);
}

export function fixedBytesOf(pattern: Text): u64 {
  const isPrefix = byteAt(pattern, sizeOf(pattern) - 1) == STAR;
  let mask: u64 = isPrefix ? 0 : u64(0xff) << COUNT_SHIFT;
  let rest = after(pattern, SLASH);
  for (let i: u64 = 0; rest != ABSENT && i < OUTLINED_SEGMENTS; i++) {
    const isFixed = !isVariable(rest);
    rest = after(rest, SLASH);
    if (isFixed && !(isPrefix && rest == ABSENT)) mask |= u64(0xff) << (8 * i);
  }
  return mask;
}
