import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { DASH } from "../text/chars";
import { hex64 } from "../text/numbers";
import { ABSENT, constant, fieldAt, is, Text } from "../text/text";
import { Context, Decision } from "../trace/context";
import { Format, Reading } from "./format";
import {
  dashedText,
  decisionText,
  digitDecision,
  digitOrWordDecision,
  hexText,
  readTraceId64Or128,
  traceIdText,
} from "./ids";

const SINGLE = constant("b3");
const TRACE_ID = constant("x-b3-traceid");
const SPAN_ID = constant("x-b3-spanid");
const PARENT_SPAN_ID = constant("x-b3-parentspanid");
const SAMPLED = constant("x-b3-sampled");
const FLAGS = constant("x-b3-flags");

const incoming = new Context();

/** Both names read both forms; they differ in the form that they write. */
export class B3 extends Format {
  constructor(
    name: string,
    private readonly writesSingle: bool,
  ) {
    super(name, [SINGLE, TRACE_ID, SPAN_ID, PARENT_SPAN_ID, SAMPLED, FLAGS]);
  }

  read(headers: Headers, idHeader: Text, context: Context): Reading {
    const single = headers.first(idHeader);
    if (readSingle(single, context)) return Reading.Found;

    const traceId = headers.first(TRACE_ID);
    if (!readTraceId64Or128(traceId, context)) {
      // A decision alone, such as `b3: 0`, is a well-formed header that names no trace.
      const namesNoTrace = single == ABSENT || stateDecision(single) != Decision.Undecided;
      return traceId == ABSENT && namesNoTrace ? Reading.Absent : Reading.Unreadable;
    }
    context.span = hex64(headers.first(SPAN_ID));
    const isDebug = is(headers.first(FLAGS), "1");
    context.decision = isDebug ? Decision.Yes : digitOrWordDecision(headers.first(SAMPLED));
    return Reading.Found;
  }

  write(context: Context, headers: Headers, edits: Edits): void {
    if (this.writesSingle || singleContradicts(context, headers, edits)) {
      edits.set(SINGLE, dashedText(context));
    }
    if (this.writesSingle) return;
    edits.set(TRACE_ID, traceIdText(context));
    edits.set(SPAN_ID, hexText(context.span));
    edits.set(SAMPLED, decisionText(context));
    edits.remove(PARENT_SPAN_ID);
    edits.remove(FLAGS);
  }
}

function stateDecision(state: Text): Decision {
  return is(state, "d") ? Decision.Yes : digitDecision(state);
}

function readSingle(value: Text, context: Context): bool {
  if (!readTraceId64Or128(fieldAt(value, DASH, 0), context)) return false;
  context.span = hex64(fieldAt(value, DASH, 1));
  context.decision = stateDecision(fieldAt(value, DASH, 2));
  return true;
}

/** Readers prefer the single header, so a stale one would hide the three that are written. */
function singleContradicts(context: Context, headers: Headers, edits: Edits): bool {
  if (edits.removes(SINGLE) || !readSingle(headers.first(SINGLE), incoming)) return false;
  const agrees = incoming.span == context.span && incoming.decision == context.decision;
  return !agrees || !incoming.sameTrace(context);
}
