import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { SEMICOLON, SLASH } from "../text/chars";
import { decimal64, hex64, isDecimal } from "../text/numbers";
import {
  ABSENT,
  after,
  before,
  byteAt,
  constant,
  firstField,
  sizeOf,
  Text,
  trim,
  valueOf,
} from "../text/text";
import { write } from "../text/writer";
import { Context, decisionOf } from "../trace/context";
import { Format, Reading } from "./format";
import { readTraceId128, writeTraceId } from "./ids";

const HEADER = constant("x-cloud-trace-context");

export class Gcp extends Format {
  constructor() {
    super("gcp", [HEADER]);
  }

  read(headers: Headers, idHeader: Text, context: Context): Reading {
    const value = headers.first(idHeader);
    if (value == ABSENT) return Reading.Absent;
    const ids = before(value, SEMICOLON);
    if (!readTraceId128(firstField(ids, SLASH), context)) return Reading.Unreadable;

    // Google specifies decimal, but some libraries send hex.
    const span = trim(after(ids, SLASH));
    context.span = decimal64(span);
    if (context.span == 0) context.span = hex64(span);

    if (ids == value) return Reading.Found;
    const options = valueOf(after(value, SEMICOLON), SEMICOLON, "o");
    if (isDecimal(options)) {
      context.decision = decisionOf((byteAt(options, sizeOf(options) - 1) & 1) != 0);
    }
    return Reading.Found;
  }

  write(context: Context, _headers: Headers, edits: Edits): void {
    const out = writeTraceId(write(), context).char(SLASH).decimal(context.span);
    edits.set(HEADER, out.literal(";o=").bit(context.sampled).done());
  }
}
