// The one line that explains why a configuration is refused.

import { isContinuationByte, isPrintable, NEWLINE, SPACE } from "../text/chars";
import { ABSENT, addressOf, b, byteAt, cut, includes, sizeOf, Text } from "../text/text";
import { write, Writer } from "../text/writer";
import { refused, startedReading } from "./inspector";

const MAX_QUOTED_SIZE = 80;
const HEADERS_KEY = b`"headers"`;

let document: Text = ABSENT;
let message: Text = ABSENT;
let messageOffset: usize = 0;

/** The setting that is being read, such as `sampling.rules[0].ratio`. */
export let place: Text = ABSENT;

export function moveTo(path: Text): void {
  place = path;
}

export function startReading(text: Text): void {
  document = text;
  message = place = ABSENT;
  if (isDefined(INSPECTED)) startedReading();
}

/** Of the refusals since `startReading`, the earliest in the document, or ABSENT. */
export function refusal(): Text {
  return message;
}

/** Whether a value is the document's, and not a default. */
export function isGiven(value: Text): bool {
  return document != ABSENT && addressOf(value) - addressOf(document) <= <usize>sizeOf(document);
}

/** For `refuse`, a value that may be a secret: the refusal gives its place alone. */
export function unquoted(value: Text): Text {
  return cut(value, 0);
}

/** Where syntax is bad, nobody can tell whether what follows is the value of one of the export's headers. */
export function mayHoldSecrets(): bool {
  return includes(document, HEADERS_KEY);
}

export function refuse(value: Text, problem: Text, allowed: Text): void {
  const offset = isGiven(value) ? addressOf(value) - addressOf(document) : usize.MAX_VALUE;
  if (message != ABSENT && offset >= messageOffset) return;
  messageOffset = offset;

  // A section that is quoted whole may have the headers in it.
  const shown = onOneLine(
    includes(value, HEADERS_KEY) && sizeOf(value) > sizeOf(HEADERS_KEY) ? ABSENT : value,
  );
  const out = write().text(b`tracebridge: bad configuration`);
  const line = isGiven(value) ? writePosition(out, <i32>offset) : 0;
  out.text(b`: `);
  if (place != ABSENT) out.text(place).text(b`: `);
  if (sizeOf(shown) > 0) out.text(shown).char(SPACE);
  message = out
    .text(problem)
    .text(b`; allowed: `)
    .text(allowed)
    .done();
  if (isDefined(INSPECTED)) refused(line, place, shown, problem, allowed);
}

/** Returns the line. */
function writePosition(out: Writer, offset: i32): i32 {
  let line = 1;
  let column = 1;
  for (let i = 0; i < offset; i++) {
    const char = byteAt(document, i);
    if (char == NEWLINE) line++;
    if (char == NEWLINE) column = 1;
    else if (!isContinuationByte(char)) column++;
  }
  out
    .text(b` at line `)
    .decimal(line)
    .text(b`, column `)
    .decimal(column);
  return line;
}

export function onOneLine(value: Text): Text {
  const out = write();
  for (let i = 0; i < sizeOf(value); i++) {
    const char = byteAt(value, i);
    if (i >= MAX_QUOTED_SIZE && (i > 2 * MAX_QUOTED_SIZE || !isContinuationByte(char))) {
      return out.text(b`...`).done();
    }
    out.char(isPrintable(char) || char >= 0x80 ? char : SPACE);
  }
  return out.done();
}
