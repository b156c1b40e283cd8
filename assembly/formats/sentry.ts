import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { DASH } from "../text/chars";
import { hex64 } from "../text/numbers";
import { constant, fieldAt, Text } from "../text/text";
import { Context } from "../trace/context";
import { Format, missed, Reading } from "./format";
import { dashedText, digitDecision, readTraceId128 } from "./ids";

const HEADER = constant("sentry-trace");

export class Sentry extends Format {
  constructor() {
    super("sentry", [HEADER]);
  }

  read(headers: Headers, idHeader: Text, context: Context): Reading {
    const value = headers.first(idHeader);
    if (!readTraceId128(fieldAt(value, DASH, 0), context)) return missed(value);
    context.span = hex64(fieldAt(value, DASH, 1));
    context.decision = digitDecision(fieldAt(value, DASH, 2));
    return Reading.Found;
  }

  write(context: Context, _headers: Headers, edits: Edits): void {
    edits.set(HEADER, dashedText(context));
  }
}
