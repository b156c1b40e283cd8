import { Context } from "../context";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { hexValue, isHex } from "../text/numbers";
import { about, b, sizeOf, Text } from "../text/text";
import { Format, missed, ReadResult } from "./format";
import { digitOrWordDecision, hexText, readTraceId } from "./ids";

const TRACE_ID = b`ot-tracer-traceid`;
const SPAN_ID = b`ot-tracer-spanid`;
const SAMPLED = b`ot-tracer-sampled`;

export class Ot extends Format {
  constructor() {
    super(b`ot`, [TRACE_ID, SPAN_ID, SAMPLED], about`up to 32 hex digits in ot-tracer-traceid`);
  }

  read(headers: Headers, idHeader: Text, context: Context): ReadResult {
    const traceId = headers.first(idHeader);
    if (!readTraceId(traceId, context)) return missed(traceId);
    // Its tracers do not pad their ids.
    const spanId = headers.first(SPAN_ID);
    context.span = sizeOf(spanId) <= 16 && isHex(spanId) ? hexValue(spanId) : 0;
    context.decision = digitOrWordDecision(headers.first(SAMPLED));
    return ReadResult.Found;
  }

  write(context: Context, edits: Edits): void {
    edits.set(TRACE_ID, hexText(context.low));
    edits.set(SPAN_ID, hexText(context.span));
    edits.set(SAMPLED, context.sampled ? b`true` : b`false`);
  }
}
