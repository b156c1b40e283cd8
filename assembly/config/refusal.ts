// The one line that explains why a configuration is refused. The command parses it: keep its shape.

import { isPrintable, NEWLINE, SPACE } from "../text/chars";
import { ABSENT, addressOf, byteAt, sizeOf, Text } from "../text/text";
import { write, Writer } from "../text/writer";

const MAX_QUOTED_SIZE = 80;

let document: Text = ABSENT;
let message: Text = ABSENT;

export function startReading(text: Text): void {
  document = text;
  message = ABSENT;
}

/** The first refusal since `startReading`, or ABSENT. */
export function refusal(): Text {
  return message;
}

/** `value` is a part of the document, or else text from outside it, which has no position. */
export function refuse(key: string, value: Text, problem: string, allowed: string): void {
  if (message == ABSENT) message = explain(key, value, problem).literal(allowed).done();
}

/** As `refuse`, where what is allowed is not a literal. */
export function refuseListing(key: string, value: Text, problem: string, allowed: Text): void {
  if (message == ABSENT) message = explain(key, value, problem).text(allowed).done();
}

function explain(key: string, value: Text, problem: string): Writer {
  const out = write().literal("tracebridge: bad configuration");
  const offset = addressOf(value) - addressOf(document);
  if (document != ABSENT && offset <= <usize>sizeOf(document)) writePosition(out, <i32>offset);
  out.literal(": ");
  if (key.length > 0) out.literal(key).literal(": ");
  if (sizeOf(value) > 0) writeOnOneLine(out, value).char(SPACE);
  return out.literal(problem).literal("; allowed: ");
}

function isContinuationByte(char: u32): bool {
  return (char & 0xc0) == 0x80;
}

function writePosition(out: Writer, offset: i32): void {
  let line = 1;
  let column = 1;
  for (let i = 0; i < offset; i++) {
    const char = byteAt(document, i);
    if (char == NEWLINE) line++;
    column = char == NEWLINE ? 1 : column + <i32>!isContinuationByte(char);
  }
  out.literal(" at line ").decimal(line).literal(", column ").decimal(column);
}

function writeOnOneLine(out: Writer, value: Text): Writer {
  for (let i = 0; i < sizeOf(value); i++) {
    const char = byteAt(value, i);
    if (i >= MAX_QUOTED_SIZE && (i > 2 * MAX_QUOTED_SIZE || !isContinuationByte(char))) {
      return out.literal("...");
    }
    out.char(isPrintable(char) || char >= 0x80 ? char : SPACE);
  }
  return out;
}
