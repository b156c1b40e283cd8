import { charOf, EQUALS, isBlank, toLower } from "./chars";

/**
 * A view of bytes: the address in the low half and the size in the high half. AssemblyScript has no
 * value types, and a class would cost an allocation for every field that a parser looks at.
 * The `assert`s here are the bounds checks of the checked build; the release build drops them.
 */
export type Text = u64;

/** No text at all. An empty text has an address, so it differs. */
export const ABSENT: Text = 0;

/** @inline */
export function view(address: usize, size: i32): Text {
  return ((<u64>size) << 32) | (<u64>address);
}

/** @inline */
export function addressOf(text: Text): usize {
  return <usize>text;
}

/** @inline */
export function sizeOf(text: Text): i32 {
  return <i32>(text >> 32);
}

/** Makes bytes of a literal. For start-up only: they are never freed. */
export function constant(literal: string): Text {
  const address = heap.alloc(literal.length);
  for (let i = 0; i < literal.length; i++) store<u8>(address + i, charOf(literal, i));
  return view(address, literal.length);
}

/** @inline */
export function byteAt(text: Text, index: i32): u32 {
  assert(<u32>index < <u32>sizeOf(text));
  return load<u8>(addressOf(text) + index);
}

/** Eight bytes, the first one lowest. @inline */
export function wordAt(text: Text, index: i32): u64 {
  assert(index >= 0 && index + 8 <= sizeOf(text));
  return load<u64>(addressOf(text) + index);
}

export const BLOCK_SIZE = 16;

/** Sixteen bytes. @inline */
export function blockAt(text: Text, index: i32): v128 {
  assert(index >= 0 && index + BLOCK_SIZE <= sizeOf(text));
  return v128.load(addressOf(text) + index);
}

/** @inline */
export function slice(text: Text, start: i32, end: i32): Text {
  assert(0 <= start && start <= end && end <= sizeOf(text));
  return view(addressOf(text) + start, end - start);
}

/** @inline */
export function drop(text: Text, count: i32): Text {
  return slice(text, count, sizeOf(text));
}

/** The position of the first `char`, or the size if there is none. */
function positionOf(text: Text, char: u32): i32 {
  const size = sizeOf(text);
  let i = 0;
  if (size < BLOCK_SIZE) {
    while (i < size && byteAt(text, i) != char) i++;
    return i;
  }
  for (; i < size; i += BLOCK_SIZE) {
    // The last block overlaps the one before, so that nothing past the text is read.
    i = min(i, size - BLOCK_SIZE);
    const hits = i8x16.bitmask(i8x16.eq(blockAt(text, i), i8x16.splat(<i8>char)));
    if (hits != 0) return i + ctz(hits);
  }
  return size;
}

export function contains(text: Text, char: u32): bool {
  return positionOf(text, char) < sizeOf(text);
}

/** The text up to the first `separator`, or all of it. */
export function before(text: Text, separator: u32): Text {
  return slice(text, 0, positionOf(text, separator));
}

/** The text past the first `separator`, or ABSENT. */
export function after(text: Text, separator: u32): Text {
  const position = positionOf(text, separator);
  return position < sizeOf(text) ? drop(text, position + 1) : ABSENT;
}

export function trim(text: Text): Text {
  let start = 0;
  let end = sizeOf(text);
  while (start < end && isBlank(byteAt(text, start))) start++;
  while (start < end && isBlank(byteAt(text, end - 1))) end--;
  return slice(text, start, end);
}

/** The first field, without the blanks round it. */
export function firstField(text: Text, separator: u32): Text {
  return trim(before(text, separator));
}

export function fieldAt(text: Text, separator: u32, index: i32): Text {
  while (index-- > 0) text = after(text, separator);
  return firstField(text, separator);
}

/** Whether a `key=value` field has this key, in any letter case. */
export function hasKey(field: Text, key: string): bool {
  return is(firstField(field, EQUALS), key);
}

/** The value of the first `key=value` field with this key, or ABSENT. */
export function valueOf(text: Text, separator: u32, key: string): Text {
  for (let rest = text; rest != ABSENT; rest = after(rest, separator)) {
    const field = before(rest, separator);
    if (hasKey(field, key)) return trim(after(field, EQUALS));
  }
  return ABSENT;
}

/** @inline */
export function equals(a: Text, b: Text): bool {
  return sizeOf(a) == sizeOf(b) && sameBytes(a, b);
}

function sameBytes(a: Text, b: Text): bool {
  const size = sizeOf(a);
  if (size < 8) {
    for (let i = 0; i < size; i++) if (byteAt(a, i) != byteAt(b, i)) return false;
    return true;
  }
  for (let i = 0; i < size - 8; i += 8) if (wordAt(a, i) != wordAt(b, i)) return false;
  return wordAt(a, size - 8) == wordAt(b, size - 8);
}

/** Compares with a lower-case literal, in any letter case. */
export function is(text: Text, literal: string): bool {
  return sizeOf(text) == literal.length && startsWith(text, literal);
}

/** Compares with a lower-case literal, in any letter case. */
export function startsWith(text: Text, literal: string): bool {
  if (sizeOf(text) < literal.length) return false;
  for (let i = 0; i < literal.length; i++) {
    if (toLower(byteAt(text, i)) != charOf(literal, i)) return false;
  }
  return true;
}
