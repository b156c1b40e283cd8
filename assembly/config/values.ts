// The kinds of single value that a setting can have. Each refuses a bad one, and then returns a
// harmless one. A fallback is JSON; ABSENT means that there is none.

import { copyToArena } from "../store/arena";
import { COMMA, isLowerOrDigit, isPrintable } from "../text/chars";
import { fieldAt, indexOfWord } from "../text/fields";
import { decimal64 } from "../text/numbers";
import {
  about,
  ABSENT,
  b,
  byteAt,
  contains,
  endsWith,
  equals,
  sizeOf,
  slice,
  startsWith,
  Text,
} from "../text/text";
import { write } from "../text/writer";
import { isNumber, isText, unquote } from "./json";
import { ONE, OUT_OF_RANGE, scaledRatio } from "./ratio";
import { refuse } from "./refusal";
import { ask, refuseMissing, report, WRONG_TYPE } from "./sections";

export const MAX_PROJECT_ID_SIZE = 100;
const LARGEST_WHOLE_NUMBER: u64 = 1_000_000_000;
const OUT_OF_ITS_RANGE = b`is out of range`;

export function refuseText(value: Text, problem: Text, allowed: Text): void {
  refuse(value, isText(value) ? problem : WRONG_TYPE, allowed);
}

/** A string in lower case, or ABSENT for another type. */
export function lowerCaseText(value: Text): Text {
  const text = unquote(value);
  return text == ABSENT ? ABSENT : write().lowerCase(text).done();
}

export function isMadeOf(text: Text, punctuation: Text): bool {
  for (let i = 0; i < sizeOf(text); i++) {
    const char = byteAt(text, i);
    if (!isLowerOrDigit(char) && !contains(punctuation, char)) return false;
  }
  return sizeOf(text) > 0;
}

export function isPrintableText(text: Text): bool {
  for (let i = 0; i < sizeOf(text); i++) if (!isPrintable(byteAt(text, i))) return false;
  return sizeOf(text) > 0;
}

export function isToken(lowerCase: Text): bool {
  return isMadeOf(lowerCase, b`!#$%&'*+-.^_\`|~`);
}

/** A name, or an IPv6 address in brackets. */
export function isHost(lowerCase: Text): bool {
  if (!startsWith(lowerCase, b`[`) || !endsWith(lowerCase, b`]`))
    return isMadeOf(lowerCase, b`-._`);
  return isMadeOf(slice(lowerCase, 1, sizeOf(lowerCase) - 1), b`.:`);
}

/** Checks and copies `name`, which is in lower case and comes from `value`. */
export function headerNameInArena(value: Text, name: Text): Text {
  if (!isToken(name) || equals(name, b`host`)) {
    refuseText(value, b`is not a usable header name`, b`an HTTP token other than host`);
  }
  return copyToArena(name);
}

/** For a header that the filter may write or remove. */
export function refuseIfAmong(headers: Text, value: Text, name: Text): void {
  if (indexOfWord(headers, name) < 0) return;
  refuse(value, b`would make requests fail`, b`a header that HTTP and Envoy do not need`);
}

/** Where `whyTrue` is given, `false` is refused for that reason. */
export function flag(key: Text, fallback: Text, help: Text, whyTrue: Text = ABSENT): bool {
  const value = ask(key, fallback, about`flag`, ABSENT, help);
  const isTrue = equals(value, b`true`);
  if (!isTrue && !equals(value, b`false`)) refuse(value, WRONG_TYPE, b`true, false`);
  else if (!isTrue && whyTrue != ABSENT) refuse(value, whyTrue, b`true`);
  report(value);
  return isTrue;
}

/** The place of the value among `words`, or -1 if there is none. */
export function choice(key: Text, words: Text, fallback: Text, help: Text): i32 {
  const value = ask(key, fallback, about`choice`, words, help);
  if (value == ABSENT) return -1;
  const index = indexOfWord(words, unquote(value));
  if (index < 0) refuseText(value, b`is unknown`, words);
  else report(fieldAt(words, COMMA, index));
  return index;
}

/** A ratio, as the least value of a trace id's last 56 bits that is sampled. With no fallback it is required. */
export function threshold(key: Text, fallback: Text, help: Text): u64 {
  const allowed = b`a number from 0 to 1`;
  const value = ask(key, fallback, about`ratio`, ABSENT, help);
  const scaled = isNumber(value) ? scaledRatio(value) : OUT_OF_RANGE;
  if (value == ABSENT) refuseMissing(b`is missing`, allowed);
  else if (scaled != OUT_OF_RANGE) report(value);
  else refuse(value, isNumber(value) ? OUT_OF_ITS_RANGE : WRONG_TYPE, allowed);
  return ONE - scaled;
}

/** 0 if there is none. */
export function wholeNumber(key: Text, fallback: Text, help: Text): u32 {
  const value = ask(key, fallback, about`wholeNumber`, ABSENT, help);
  if (value == ABSENT) return 0;
  const number = decimal64(value);
  if (number >= 1 && number <= LARGEST_WHOLE_NUMBER) report(value);
  else
    refuse(
      value,
      isNumber(value) ? OUT_OF_ITS_RANGE : WRONG_TYPE,
      b`a whole number from 1 to 1000000000, in digits`,
    );
  return <u32>number;
}

/** The colon and dot are for domain-scoped projects. */
export function isProjectId(id: Text): bool {
  return isMadeOf(id, b`-.:`) && sizeOf(id) <= MAX_PROJECT_ID_SIZE;
}

/** Optional text that passes a test, kept as it is. */
export function checkedText(
  key: Text,
  kind: Text,
  help: Text,
  isValid: (text: Text) => bool,
  problem: Text,
  allowed: Text,
): Text {
  const value = ask(key, ABSENT, kind, ABSENT, help);
  const text = unquote(value);
  if (value != ABSENT && !isValid(text)) refuseText(value, problem, allowed);
  report(text);
  return copyToArena(text);
}

export function projectId(key: Text, help: Text): Text {
  const allowed = b`text of up to 100 lower-case letters, digits and -.:`;
  return checkedText(key, about`projectId`, help, isProjectId, b`is not a project id`, allowed);
}

export function plainText(key: Text, help: Text): Text {
  return checkedText(key, about`text`, help, isPrintableText, b`is not a name`, b`printable ASCII`);
}

@unmanaged
export class Pair {
  constructor(
    readonly name: Text,
    readonly value: Text,
    readonly next: Pair | null,
  ) {}
}
