import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { hex64 } from "../text/numbers";
import { constant, Text } from "../text/text";
import { Context } from "../trace/context";
import { Format, missed, Reading } from "./format";
import { decisionText, digitDecision, hexText, readTraceId64Or128, traceIdText } from "./ids";

const TRACE_ID = constant("x-instana-t");
const SPAN_ID = constant("x-instana-s");
const LEVEL = constant("x-instana-l");

export class Instana extends Format {
  constructor() {
    super("instana", [TRACE_ID, SPAN_ID, LEVEL]);
  }

  read(headers: Headers, idHeader: Text, context: Context): Reading {
    const traceId = headers.first(idHeader);
    if (!readTraceId64Or128(traceId, context)) return missed(traceId);
    context.span = hex64(headers.first(SPAN_ID));
    context.decision = digitDecision(headers.first(LEVEL));
    return Reading.Found;
  }

  write(context: Context, _headers: Headers, edits: Edits): void {
    edits.set(TRACE_ID, traceIdText(context));
    edits.set(SPAN_ID, hexText(context.span));
    edits.set(LEVEL, decisionText(context));
  }
}
