import { Context, Decision } from "../context";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { DASH } from "../text/chars";
import { fieldAt } from "../text/fields";
import { hex64 } from "../text/numbers";
import { about, ABSENT, b, equals, equalsIgnoringCase, Text } from "../text/text";
import { Format, ReadResult } from "./format";
import {
  decisionText,
  digitDecision,
  digitOrWordDecision,
  hexText,
  namesAnotherTrace,
  readTraceId64Or128,
  traceIdText,
  writeDashedIds,
} from "./ids";

const SINGLE = b`b3`;
const TRACE_ID = b`x-b3-traceid`;
const SPAN_ID = b`x-b3-spanid`;
const PARENT_SPAN_ID = b`x-b3-parentspanid`;
const SAMPLED = b`x-b3-sampled`;
const FLAGS = b`x-b3-flags`;

/** A spare context, into which `write` parses the header that came in. */
const incoming = new Context();

/** Both names read both forms; they differ in the form that they write. */
export class B3 extends Format {
  constructor(
    name: Text,
    private readonly writesSingle: bool,
  ) {
    super(
      name,
      [SINGLE, TRACE_ID, SPAN_ID, PARENT_SPAN_ID, SAMPLED, FLAGS],
      about`a trace id of 16 or 32 hex digits in b3 or x-b3-traceid`,
    );
  }

  read(headers: Headers, idHeader: Text, context: Context): ReadResult {
    const single = headers.first(idHeader);
    if (readSingle(single, context)) return ReadResult.Found;

    const traceId = headers.first(TRACE_ID);
    if (!readTraceId64Or128(traceId, context)) {
      // A decision alone, such as `b3: 0`, is a well-formed header that names no trace.
      const namesNoTrace = single == ABSENT || stateDecision(single) != Decision.Undecided;
      return traceId == ABSENT && namesNoTrace ? ReadResult.Absent : ReadResult.Unreadable;
    }
    context.span = hex64(headers.first(SPAN_ID));
    context.decision = multiDecision(headers);
    return ReadResult.Found;
  }

  decisionWithoutId(headers: Headers): Decision {
    const decision = stateDecision(headers.first(SINGLE));
    return decision != Decision.Undecided ? decision : multiDecision(headers);
  }

  /** B3's readers look at both forms, so the one that was not asked for is corrected if it came. */
  write(context: Context, edits: Edits): void {
    const single = edits.firstKept(SINGLE);
    const isDebug = context.sampled && asksForDebug(context, single, edits);
    const hasMulti =
      edits.kept(TRACE_ID) != ABSENT ||
      edits.kept(SAMPLED) != ABSENT ||
      edits.kept(FLAGS) != ABSENT;

    if (this.writesSingle || (single != ABSENT && !singleAgrees(single, context))) {
      const out = writeDashedIds(context);
      edits.set(SINGLE, (isDebug ? out.text(b`d`) : out.bit(context.sampled)).done());
    }
    if (this.writesSingle && !hasMulti) return;
    edits.set(TRACE_ID, traceIdText(context));
    edits.set(SPAN_ID, hexText(context.span));
    edits.set(SAMPLED, decisionText(context));
    edits.remove(PARENT_SPAN_ID);
    edits.set(FLAGS, isDebug ? b`1` : ABSENT);
  }
}

function stateDecision(state: Text): Decision {
  return equalsIgnoringCase(state, b`d`) ? Decision.Yes : digitDecision(state);
}

function multiDecision(headers: Headers): Decision {
  const isDebug = equals(headers.first(FLAGS), b`1`);
  return isDebug ? Decision.Yes : digitOrWordDecision(headers.first(SAMPLED));
}

function readSingle(value: Text, context: Context): bool {
  if (!readTraceId64Or128(fieldAt(value, DASH, 0), context)) return false;
  context.span = hex64(fieldAt(value, DASH, 1));
  context.decision = stateDecision(fieldAt(value, DASH, 2));
  return true;
}

function singleAgrees(single: Text, context: Context): bool {
  if (!readSingle(single, incoming) || !incoming.sameTrace(context)) return false;
  return incoming.span == context.span && incoming.decision == context.decision;
}

/** Whether the caller set the debug flag for this trace, or for whichever trace there would be. */
function asksForDebug(context: Context, single: Text, edits: Edits): bool {
  if (equalsIgnoringCase(single, b`d`)) return true;
  const isOfTrace = readSingle(single, incoming) && incoming.belongsTo(context);
  if (isOfTrace && equalsIgnoringCase(fieldAt(single, DASH, 2), b`d`)) return true;
  return equals(edits.firstKept(FLAGS), b`1`) && !namesAnotherTrace(edits, TRACE_ID, context);
}
