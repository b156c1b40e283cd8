import { Context, Decision } from "../context";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { COMMA } from "../text/chars";
import { writeFieldsExcept } from "../text/fields";
import { hex64 } from "../text/numbers";
import { about, ABSENT, after, b, includes, startsWith, Text } from "../text/text";
import { write } from "../text/writer";
import { Format, missed, ReadResult } from "./format";
import { digitDecision, hexText, namesAnotherTrace, readTraceId64Or128, traceIdText } from "./ids";

const TRACE_ID = b`x-instana-t`;
const SPAN_ID = b`x-instana-s`;
const LEVEL = b`x-instana-l`;

/** Instana's tracers ignore the ids that its browser agent sends. At level 0 they ignore the correlation. */
function isOfBrowser(level: Text): bool {
  return !startsWith(level, b`0`) && includes(level, b`correlationType=`);
}

export class Instana extends Format {
  constructor() {
    super(b`instana`, [TRACE_ID, SPAN_ID, LEVEL], about`16 or 32 hex digits in x-instana-t`);
  }

  read(headers: Headers, idHeader: Text, context: Context): ReadResult {
    const traceId = headers.first(idHeader);
    if (isOfBrowser(headers.raw(LEVEL))) return ReadResult.Absent;
    if (!readTraceId64Or128(traceId, context)) return missed(traceId);
    context.span = hex64(headers.first(SPAN_ID));
    context.decision = this.decisionWithoutId(headers);
    return ReadResult.Found;
  }

  decisionWithoutId(headers: Headers): Decision {
    return digitDecision(headers.first(LEVEL));
  }

  write(context: Context, edits: Edits): void {
    // A browser's agent adds `,correlationType=web;correlationId=…` to the level.
    const level = namesAnotherTrace(edits, TRACE_ID, context) ? ABSENT : edits.kept(LEVEL);
    const out = writeFieldsExcept(
      write().bit(context.sampled),
      after(level, COMMA),
      COMMA,
      b`0, 1`,
    );
    edits.set(LEVEL, out.done());
    edits.set(TRACE_ID, traceIdText(context));
    edits.set(SPAN_ID, hexText(context.span));
  }
}
