// JSON, read in place: a value is the text that spells it. The libraries abort on bad syntax, and so
// could not explain it.

import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  DASH,
  DOT,
  isDigit,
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
import { scratchExhausted } from "../text/scratch";
import {
  ABSENT,
  b,
  before,
  byteAt,
  contains,
  drop,
  past,
  sizeOf,
  slice,
  startsWith,
  startsWithIgnoringCase,
  Text,
} from "../text/text";
import { isSurrogate, writeCodePoint } from "../text/utf8";
import { write, Writer } from "../text/writer";
import { mayHoldSecrets, refuse, unquoted } from "./refusal";

const MAX_DEPTH = 8;
const NO_CHAR: u32 = 0;

// Each `skip` function returns what follows the thing that it skips, or ABSENT after a refusal.

function peek(text: Text): u32 {
  return sizeOf(text) > 0 ? byteAt(text, 0) : NO_CHAR;
}

function badSyntax(rest: Text, allowed: Text): Text {
  const problem = sizeOf(rest) > 0 ? b`is not valid JSON` : b`the JSON ends too soon`;
  refuse(mayHoldSecrets() ? unquoted(rest) : before(rest, NEWLINE), problem, allowed);
  return ABSENT;
}

function skipSpace(text: Text): Text {
  while (contains(b` \t\r\n`, peek(text))) text = drop(text, 1);
  return text;
}

function skipDigits(text: Text): Text {
  if (!isDigit(peek(text))) return badSyntax(text, b`a digit`);
  while (isDigit(peek(text))) text = drop(text, 1);
  return text;
}

function skipNumber(text: Text): Text {
  if (peek(text) == DASH) text = drop(text, 1);
  text = peek(text) == ZERO ? drop(text, 1) : skipDigits(text);
  if (peek(text) == DOT) text = skipDigits(drop(text, 1));
  if (toLower(peek(text)) != LOWER_E) return text;
  text = drop(text, 1);
  return skipDigits(contains(b`+-`, peek(text)) ? drop(text, 1) : text);
}

function skipEscape(text: Text): Text {
  const kind = peek(drop(text, 1));
  if (contains(b`"\\/bfnrt`, kind)) return drop(text, 2);
  if (kind == LOWER_U && sizeOf(text) >= 6 && isHex(slice(text, 2, 6))) return drop(text, 6);
  return badSyntax(text, b`a JSON escape`);
}

function skipString(text: Text): Text {
  text = drop(text, 1);
  while (peek(text) >= SPACE && peek(text) != QUOTE) {
    text = peek(text) == BACKSLASH ? skipEscape(text) : drop(text, 1);
  }
  return peek(text) == QUOTE ? drop(text, 1) : badSyntax(text, b`a closing quote`);
}

function skipKey(text: Text): Text {
  if (peek(text) != QUOTE) return badSyntax(text, b`a key in double quotes`);
  text = skipSpace(skipString(text));
  return peek(text) == COLON ? skipSpace(drop(text, 1)) : badSyntax(text, b`a colon`);
}

function skipContainer(text: Text, depth: i32): Text {
  if (depth > MAX_DEPTH) {
    refuse(text, b`is nested too deeply`, b`8 levels`);
    return ABSENT;
  }
  const hasKeys = isObject(text);
  const close = hasKeys ? CLOSE_BRACE : CLOSE_BRACKET;
  text = skipSpace(drop(text, 1));
  if (peek(text) == close) return drop(text, 1);
  while (true) {
    text = skipSpace(skipValue(hasKeys ? skipKey(text) : text, depth + 1));
    if (peek(text) == close) return drop(text, 1);
    if (peek(text) != COMMA) return badSyntax(text, hasKeys ? b`a comma or }` : b`a comma or ]`);
    text = skipSpace(drop(text, 1));
  }
}

function skipValue(text: Text, depth: i32): Text {
  if (isObject(text) || isList(text)) return skipContainer(text, depth);
  if (isText(text)) return skipString(text);
  if (isNumber(text)) return skipNumber(text);
  if (startsWith(text, b`true`) || startsWith(text, b`null`)) return drop(text, 4);
  if (startsWith(text, b`false`)) return drop(text, 5);
  return badSyntax(text, b`a value`);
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
  return sizeOf(rest) == 0 ? value : badSyntax(rest, b`nothing after the value`);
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
 * An object's items are its keys and values in turn. ABSENT at the end, and once memory has run out.
 */
export function nextItem(container: Text, previous: Text): Text {
  if (scratchExhausted()) return ABSENT;
  let rest = previous == ABSENT ? container : skipSpace(past(container, previous));
  rest = skipSpace(drop(rest, 1));
  return sizeOf(rest) > 1 ? leadingValue(rest) : ABSENT;
}

/** What a checked string holds, as UTF-8. ABSENT for any other value. */
export function unquote(value: Text): Text {
  if (!isText(value)) return ABSENT;
  const out = write();
  for (let rest = slice(value, 1, sizeOf(value) - 1); sizeOf(rest) > 0;) {
    if (peek(rest) == BACKSLASH) {
      rest = writeEscaped(out, drop(rest, 1));
    } else {
      out.char(peek(rest));
      rest = drop(rest, 1);
    }
  }
  return out.done();
}

/** `text` starts after the backslash. Returns what follows the escape. */
function writeEscaped(out: Writer, text: Text): Text {
  if (peek(text) != LOWER_U) {
    const place = sizeOf(before(b`bfnrt`, peek(text)));
    out.char(place < 5 ? byteAt(b`\b\f\n\r\t`, place) : peek(text));
    return drop(text, 1);
  }
  let point = <u32>hexValue(slice(text, 1, 5));
  text = drop(text, 5);
  if (isSurrogate(point) && startsWithIgnoringCase(text, b`\\ud`)) {
    point = 0x10000 + ((point & 0x3ff) << 10) + ((<u32>hexValue(slice(text, 2, 6))) & 0x3ff);
    text = drop(text, 6);
  }
  writeCodePoint(out, point);
  return text;
}
