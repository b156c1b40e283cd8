import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { hex64 } from "../text/numbers";
import { constant, Text } from "../text/text";
import { write } from "../text/writer";
import { Context } from "../trace/context";
import { Format, missed, Reading } from "./format";
import { digitOrWordDecision, hexText, readTraceId64Or128 } from "./ids";

const TRACE_ID = constant("ot-tracer-traceid");
const SPAN_ID = constant("ot-tracer-spanid");
const SAMPLED = constant("ot-tracer-sampled");

export class Ot extends Format {
  constructor() {
    super("ot", [TRACE_ID, SPAN_ID, SAMPLED]);
  }

  read(headers: Headers, idHeader: Text, context: Context): Reading {
    const traceId = headers.first(idHeader);
    if (!readTraceId64Or128(traceId, context)) return missed(traceId);
    context.span = hex64(headers.first(SPAN_ID));
    context.decision = digitOrWordDecision(headers.first(SAMPLED));
    return Reading.Found;
  }

  write(context: Context, _headers: Headers, edits: Edits): void {
    edits.set(TRACE_ID, hexText(context.low));
    edits.set(SPAN_ID, hexText(context.span));
    edits.set(
      SAMPLED,
      write()
        .literal(context.sampled ? "true" : "false")
        .done(),
    );
  }
}
