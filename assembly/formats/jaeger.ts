import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { COLON, PERCENT } from "../text/chars";
import { hexValue, isHex } from "../text/numbers";
import { byteAt, constant, contains, drop, fieldAt, sizeOf, startsWith, Text } from "../text/text";
import { write } from "../text/writer";
import { Context, decisionOf } from "../trace/context";
import { Format, missed, Reading } from "./format";
import { readTraceId, writeTraceId } from "./ids";

const HEADER = constant("uber-trace-id");

export class Jaeger extends Format {
  constructor() {
    super("jaeger", [HEADER]);
  }

  read(headers: Headers, idHeader: Text, context: Context): Reading {
    const value = unescapeColons(headers.first(idHeader));
    if (!readTraceId(fieldAt(value, COLON, 0), context)) return missed(value);
    const span = fieldAt(value, COLON, 1);
    if (isHexNumber(span)) context.span = hexValue(span);
    const flags = fieldAt(value, COLON, 3);
    if (isHexNumber(flags)) context.decision = decisionOf((hexValue(flags) & 1) != 0);
    return Reading.Found;
  }

  write(context: Context, _headers: Headers, edits: Edits): void {
    const out = writeTraceId(write(), context).char(COLON).hex(context.span);
    edits.set(HEADER, out.literal(":0:0").bit(context.sampled).done());
  }
}

function isHexNumber(text: Text): bool {
  return sizeOf(text) > 0 && sizeOf(text) <= 16 && isHex(text);
}

function unescapeColons(value: Text): Text {
  if (!contains(value, PERCENT)) return value;
  const out = write();
  for (let rest = value; sizeOf(rest) > 0;) {
    const isColon = startsWith(rest, "%3a");
    out.char(isColon ? COLON : byteAt(rest, 0));
    rest = drop(rest, isColon ? 3 : 1);
  }
  return out.done();
}
