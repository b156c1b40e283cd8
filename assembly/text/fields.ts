// Lists such as `a=1, b=2`.

import { COMMA, EQUALS, STAR } from "./chars";
import {
  ABSENT,
  after,
  b,
  before,
  contains,
  endsWith,
  equalsIgnoringCase,
  sizeOf,
  startsWithIgnoringCase,
  Text,
  trim,
} from "./text";
import { write, Writer } from "./writer";

export function firstField(text: Text, separator: u32): Text {
  return trim(before(text, separator));
}

export function lastField(text: Text, separator: u32): Text {
  while (contains(text, separator)) text = after(text, separator);
  return trim(text);
}

export function fieldAt(text: Text, separator: u32, index: i32): Text {
  while (index-- > 0) text = after(text, separator);
  return firstField(text, separator);
}

/** Whether a `key=value` field has this key, in any letter case. */
export function hasKey(field: Text, key: Text, sign: u32 = EQUALS): bool {
  return equalsIgnoringCase(firstField(field, sign), key);
}

/** The value of the first `key=value` field with this key, or ABSENT. */
export function valueOf(text: Text, separator: u32, key: Text, sign: u32 = EQUALS): Text {
  for (let rest = text; rest != ABSENT; rest = after(rest, separator)) {
    const field = before(rest, separator);
    if (hasKey(field, key, sign)) return trim(after(field, sign));
  }
  return ABSENT;
}

/** The place of `word` in a list such as "a, b, c", in any letter case, or -1. A final `*` there makes a prefix. */
export function indexOfWord(words: Text, word: Text): i32 {
  for (let index = 0, rest = words; rest != ABSENT; index++, rest = after(rest, COMMA)) {
    const entry = firstField(rest, COMMA);
    if (
      endsWith(entry, b`*`)
        ? startsWithIgnoringCase(word, before(entry, STAR))
        : equalsIgnoringCase(word, entry)
    )
      return index;
  }
  return -1;
}

/** Adds the fields of `list` to `out`, but for empty ones and those whose key is among `unwanted`. */
export function writeFieldsExcept(
  out: Writer,
  list: Text,
  separator: u32,
  unwanted: Text,
  sign: u32 = EQUALS,
): Writer {
  for (let rest = list; rest != ABSENT; rest = after(rest, separator)) {
    const field = firstField(rest, separator);
    if (sizeOf(field) > 0 && indexOfWord(unwanted, firstField(field, sign)) < 0) {
      out.separate(separator).text(field);
    }
  }
  return out;
}

/** `list` without the fields whose key is among `unwanted`: itself if it has none, ABSENT if it has no other. */
export function withoutKeys(list: Text, separator: u32, unwanted: Text, sign: u32 = EQUALS): Text {
  for (let rest = list; rest != ABSENT; rest = after(rest, separator)) {
    if (indexOfWord(unwanted, firstField(before(rest, separator), sign)) < 0) continue;
    return writeFieldsExcept(write(), list, separator, unwanted, sign).doneOrAbsent();
  }
  return list;
}
