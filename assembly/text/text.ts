import { isBlank, toLower } from "./chars";
import { generationAt, isCurrent } from "./scratch";

/**
 * A view of bytes, in 64 bits: the address in the low half and the size in the high half. AssemblyScript
 * has no value types, and a class would cost an allocation for every field that a parser looks at.
 * In the checked build, the top six bits tell whether a text in scratch memory has been lost.
 */
export type Text = Opaque64;

const GENERATION_SHIFT: u64 = 58;

/** No text at all. An empty text has an address, so it differs. */
export const ABSENT = changetype<Text>(<u64>0);

/** @inline */
export function view(address: usize, size: i32): Text {
  let bits = ((<u64>size) << 32) | (<u64>address);
  if (isDefined(CHECKED)) bits |= (<u64>generationAt(address)) << GENERATION_SHIFT;
  return changetype<Text>(bits);
}

/** @inline */
export function addressOf(text: Text): usize {
  const bits = changetype<u64>(text);
  if (isDefined(CHECKED)) assert(isCurrent(<u32>(bits >> GENERATION_SHIFT)));
  return <usize>bits;
}

/** @inline */
export function sizeOf(text: Text): i32 {
  let bits = changetype<u64>(text);
  if (isDefined(CHECKED)) bits &= (1 << GENERATION_SHIFT) - 1;
  return <i32>(bits >> 32);
}

/** The bytes of a literal: b`text`. The build makes each a constant (scripts/compiler/literals.mjs). */
export declare function b(parts: TemplateStringsArray): Text;

/** Words for the command alone: about`text`. They take no room in the module that ships. */
export declare function about(parts: TemplateStringsArray): Text;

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

/** The text from the first place at which it has `part`, or ABSENT. */
export function startingAt(text: Text, part: Text): Text {
  for (; sizeOf(text) >= sizeOf(part); text = drop(text, 1)) {
    if (startsWith(text, part)) return text;
  }
  return ABSENT;
}

export function includes(text: Text, part: Text): bool {
  return startingAt(text, part) != ABSENT;
}

/** No more than the first `size` bytes. @inline */
export function cut(text: Text, size: i32): Text {
  return slice(text, 0, min(sizeOf(text), size));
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

export function startsWith(text: Text, start: Text): bool {
  return equals(cut(text, sizeOf(start)), start);
}

export function endsWith(text: Text, end: Text): bool {
  return equals(drop(text, max(sizeOf(text) - sizeOf(end), 0)), end);
}

export function equalsIgnoringCase(text: Text, word: Text): bool {
  return sizeOf(text) == sizeOf(word) && startsWithIgnoringCase(text, word);
}

export function startsWithIgnoringCase(text: Text, start: Text): bool {
  if (sizeOf(text) < sizeOf(start)) return false;
  for (let i = 0; i < sizeOf(start); i++) {
    if (toLower(byteAt(text, i)) != toLower(byteAt(start, i))) return false;
  }
  return true;
}

export function endsWithIgnoringCase(text: Text, end: Text): bool {
  return (
    sizeOf(text) >= sizeOf(end) &&
    startsWithIgnoringCase(drop(text, sizeOf(text) - sizeOf(end)), end)
  );
}

/** The part of `text` that lies before `part`, which is a view into it. */
export function upTo(text: Text, part: Text): Text {
  return slice(text, 0, <i32>(addressOf(part) - addressOf(text)));
}

/** The part of `text` that lies past `part`, which is a view into it. */
export function past(text: Text, part: Text): Text {
  return drop(text, sizeOf(upTo(text, part)) + sizeOf(part));
}
