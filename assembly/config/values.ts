// The kinds of value that a setting can have. Each reader refuses a bad one, and then returns a harmless one.

import { charOf, COMMA, isLowerOrDigit, isOneOf, toLower } from "../text/chars";
import { ABSENT, byteAt, is, sizeOf, Text } from "../text/text";
import { write } from "../text/writer";
import { MAX_LIST_LENGTH, MAX_PROJECT_ID_SIZE } from "./config";
import { isList, isNumber, isText, nextItem, unquote } from "./json";
import { ONE, OUT_OF_RANGE, scaledRatio } from "./ratio";
import { refuse } from "./refusal";

export const WRONG_TYPE = "has the wrong type";

/** The place of `word` in a list such as "a, b, c", or -1. */
export function indexOfWord(words: string, word: Text, anyCase: bool): i32 {
  for (let index = 0, start = 0; start < words.length; index++) {
    let size = 0;
    let matches = true;
    for (; start + size < words.length && charOf(words, start + size) != COMMA; size++) {
      const wanted = charOf(words, start + size);
      const given = size < sizeOf(word) ? byteAt(word, size) : 0;
      if (anyCase ? toLower(given) != toLower(wanted) : given != wanted) matches = false;
    }
    if (matches && size == sizeOf(word)) return index;
    start += size + 2;
  }
  return -1;
}

export function readBoolean(key: string, value: Text): bool {
  if (!is(value, "true") && !is(value, "false")) refuse(key, value, WRONG_TYPE, "true, false");
  return is(value, "true");
}

/** A string in lower case, or ABSENT for another type. */
export function lowerCaseText(value: Text): Text {
  if (!isText(value)) return ABSENT;
  const text = unquote(value);
  return write().lowerCase(text).done();
}

export function problemWith(value: Text, problemOfText: string): string {
  return isText(value) ? problemOfText : WRONG_TYPE;
}

export function readChoice(key: string, value: Text, words: string): i32 {
  const index = indexOfWord(words, lowerCaseText(value), true);
  if (index < 0) refuse(key, value, problemWith(value, "is unknown"), words);
  return max(index, 0);
}

export function readThreshold(key: string, value: Text): u64 {
  const scaled = isNumber(value) ? scaledRatio(value) : OUT_OF_RANGE;
  if (scaled != OUT_OF_RANGE) return ONE - scaled;
  refuse(key, value, isNumber(value) ? "is out of range" : WRONG_TYPE, "a number from 0 to 1");
  return 0;
}

/** Whether the value is a list of allowed length. */
export function checkList(key: string, value: Text): bool {
  let length = 0;
  if (isList(value)) {
    for (let item = nextItem(value, ABSENT); item != ABSENT; item = nextItem(value, item)) length++;
    if (length <= MAX_LIST_LENGTH) return true;
  }
  refuse(key, value, length > 0 ? "is too long" : WRONG_TYPE, "a list of up to 64 entries");
  return false;
}

function isMadeOf(text: Text, punctuation: string): bool {
  for (let i = 0; i < sizeOf(text); i++) {
    const char = byteAt(text, i);
    if (!isLowerOrDigit(char) && !isOneOf(char, punctuation)) return false;
  }
  return sizeOf(text) > 0;
}

/** `name`, which is in lower case and comes from `value`, or ABSENT. */
export function checkHeaderName(key: string, value: Text, name: Text): Text {
  if (isMadeOf(name, "!#$%&'*+-.^_`|~") && !is(name, "host")) return name;
  refuse(
    key,
    value,
    problemWith(value, "is not a usable header name"),
    "an HTTP token other than host",
  );
  return ABSENT;
}

/** `id`, which comes from `value`, or ABSENT. The colon and dot are for domain-scoped projects. */
export function checkProjectId(key: string, value: Text, id: Text): Text {
  if (isMadeOf(id, "-.:") && sizeOf(id) <= MAX_PROJECT_ID_SIZE) return id;
  refuse(key, value, "is not a project id", "text of up to 100 lower-case letters, digits and -.:");
  return ABSENT;
}
