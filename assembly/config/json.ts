// JSON, read in place: a value is the text that spells it. The libraries abort on bad syntax, and so
// could not explain it.

import {
  BACKSLASH,
  charOf,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  DASH,
  DOT,
  isDigit,
  isOneOf,
  LOWER_E,
  LOWER_U,
  NEWLINE,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  SPACE,
  toLower,
  ZERO,
} from "../text/chars";
import { hexValue, isHex } from "../text/numbers";
import { ABSENT, addressOf, before, byteAt, drop, sizeOf, slice, Text } from "../text/text";
import { write } from "../text/writer";
import { refuse } from "./refusal";

const MAX_DEPTH = 8;
const NO_CHAR: u32 = 0;
const NOT_ASCII: u32 = 0xff;

// Each `skip` function returns what follows the thing that it skips, or ABSENT after a refusal.

function peek(text: Text): u32 {
  return sizeOf(text) > 0 ? byteAt(text, 0) : NO_CHAR;
}

function badSyntax(rest: Text, allowed: string): Text {
  const problem = sizeOf(rest) > 0 ? "is not valid JSON" : "the JSON ends too soon";
  refuse("", before(rest, NEWLINE), problem, allowed);
  return ABSENT;
}

function skipSpace(text: Text): Text {
  while (isOneOf(peek(text), " \t\r\n")) text = drop(text, 1);
  return text;
}

function skipDigits(text: Text): Text {
  if (!isDigit(peek(text))) return badSyntax(text, "a digit");
  while (isDigit(peek(text))) text = drop(text, 1);
  return text;
}

function skipNumber(text: Text): Text {
  if (peek(text) == DASH) text = drop(text, 1);
  text = peek(text) == ZERO ? drop(text, 1) : skipDigits(text);
  if (peek(text) == DOT) text = skipDigits(drop(text, 1));
  if (toLower(peek(text)) != LOWER_E) return text;
  text = drop(text, 1);
  return skipDigits(isOneOf(peek(text), "+-") ? drop(text, 1) : text);
}

function skipEscape(text: Text): Text {
  const kind = peek(drop(text, 1));
  if (isOneOf(kind, '"\\/bfnrt')) return drop(text, 2);
  if (kind == LOWER_U && sizeOf(text) >= 6 && isHex(slice(text, 2, 6))) return drop(text, 6);
  return badSyntax(text, "a JSON escape");
}

function skipString(text: Text): Text {
  text = drop(text, 1);
  while (peek(text) >= SPACE && peek(text) != QUOTE) {
    text = peek(text) == BACKSLASH ? skipEscape(text) : drop(text, 1);
  }
  return peek(text) == QUOTE ? drop(text, 1) : badSyntax(text, "a closing quote");
}

function skipKey(text: Text): Text {
  if (peek(text) != QUOTE) return badSyntax(text, "a key in double quotes");
  text = skipSpace(skipString(text));
  return peek(text) == COLON ? skipSpace(drop(text, 1)) : badSyntax(text, "a colon");
}

function skipContainer(text: Text, depth: i32): Text {
  if (depth > MAX_DEPTH) {
    refuse("", text, "is nested too deeply", "8 levels");
    return ABSENT;
  }
  const hasKeys = isObject(text);
  const close = hasKeys ? CLOSE_BRACE : CLOSE_BRACKET;
  text = skipSpace(drop(text, 1));
  if (peek(text) == close) return drop(text, 1);
  while (true) {
    text = skipSpace(skipValue(hasKeys ? skipKey(text) : text, depth + 1));
    if (peek(text) == close) return drop(text, 1);
    if (peek(text) != COMMA) return badSyntax(text, hasKeys ? "a comma or }" : "a comma or ]");
    text = skipSpace(drop(text, 1));
  }
}

function startsWithWord(text: Text, word: string): bool {
  if (sizeOf(text) < word.length) return false;
  for (let i = 0; i < word.length; i++) if (byteAt(text, i) != charOf(word, i)) return false;
  return true;
}

function skipValue(text: Text, depth: i32): Text {
  if (isObject(text) || isList(text)) return skipContainer(text, depth);
  if (isText(text)) return skipString(text);
  if (isNumber(text)) return skipNumber(text);
  if (startsWithWord(text, "true") || startsWithWord(text, "null")) return drop(text, 4);
  if (startsWithWord(text, "false")) return drop(text, 5);
  return badSyntax(text, "a value");
}

function leadingValue(text: Text): Text {
  const rest = skipValue(text, 1);
  return rest == ABSENT ? ABSENT : slice(text, 0, sizeOf(text) - sizeOf(rest));
}

/** Checks the syntax of a whole document and returns its value: ABSENT if it is blank or refused. */
export function documentValue(document: Text): Text {
  const text = skipSpace(document);
  if (sizeOf(text) == 0) return ABSENT;
  const value = leadingValue(text);
  if (value == ABSENT) return ABSENT;
  const rest = skipSpace(drop(text, sizeOf(value)));
  return sizeOf(rest) == 0 ? value : badSyntax(rest, "nothing after the value");
}

export function isObject(value: Text): bool {
  return peek(value) == OPEN_BRACE;
}

export function isList(value: Text): bool {
  return peek(value) == OPEN_BRACKET;
}

export function isText(value: Text): bool {
  return peek(value) == QUOTE;
}

export function isNumber(value: Text): bool {
  return peek(value) == DASH || isDigit(peek(value));
}

/**
 * The item of a checked list or object that follows `previous`, or the first one if that is ABSENT.
 * An object's items are its keys and values in turn. ABSENT at the end.
 */
export function nextItem(container: Text, previous: Text): Text {
  let rest = container;
  if (previous != ABSENT) {
    const end = <i32>(addressOf(previous) - addressOf(container)) + sizeOf(previous);
    rest = skipSpace(drop(container, end));
  }
  rest = skipSpace(drop(rest, 1));
  return sizeOf(rest) > 1 ? leadingValue(rest) : ABSENT;
}

/** What a checked string holds. No setting takes a control or non-ASCII character, so any byte will do for those. */
export function unquote(value: Text): Text {
  const out = write();
  for (let i = 1; i < sizeOf(value) - 1; i++) {
    let char = byteAt(value, i);
    if (char == BACKSLASH) {
      char = byteAt(value, ++i);
      if (char == LOWER_U) {
        char = min(<u32>hexValue(slice(value, i + 1, i + 5)), NOT_ASCII);
        i += 4;
      } else if (isOneOf(char, "bfnrt")) {
        char = NEWLINE;
      }
    }
    out.char(char);
  }
  return out.done();
}
