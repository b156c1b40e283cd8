import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { COMMA } from "../text/chars";
import { decimal64, hex64, isDecimal } from "../text/numbers";
import {
  ABSENT,
  after,
  constant,
  drop,
  firstField,
  hasKey,
  sizeOf,
  startsWith,
  Text,
  valueOf,
} from "../text/text";
import { write, Writer } from "../text/writer";
import { Context, Decision, decisionOf } from "../trace/context";
import { Format, missed, Reading } from "./format";
import { decimalText, decisionText } from "./ids";

const TRACE_ID = constant("x-datadog-trace-id");
const PARENT_ID = constant("x-datadog-parent-id");
const PRIORITY = constant("x-datadog-sampling-priority");
const TAGS = constant("x-datadog-tags");
const HIGH_BITS_TAG = "_dd.p.tid";

export class Datadog extends Format {
  constructor() {
    super("datadog", [TRACE_ID, PARENT_ID, PRIORITY, TAGS]);
  }

  read(headers: Headers, idHeader: Text, context: Context): Reading {
    const traceId = headers.first(idHeader);
    const low = decimal64(traceId);
    if (low == 0) return missed(traceId);
    context.start(highBits(headers.joined(TAGS)), low);
    context.span = decimal64(headers.first(PARENT_ID));
    context.decision = priorityDecision(headers.first(PRIORITY));
    return Reading.Found;
  }

  write(context: Context, headers: Headers, edits: Edits): void {
    const tags = headers.joined(TAGS);
    const high = highBits(tags);
    // A tracer that knows 64-bit ids alone sends no high bits, and is still in the same trace.
    const sameTrace =
      decimal64(headers.first(TRACE_ID)) == context.low && (high == 0 || high == context.high);

    // Priorities 2 and -1 also say that a user made the decision.
    const priority = sameTrace && !edits.removes(PRIORITY) ? headers.first(PRIORITY) : ABSENT;
    const agrees = priorityDecision(priority) == context.decision;

    edits.set(TRACE_ID, decimalText(context.low));
    edits.set(PARENT_ID, decimalText(context.span));
    edits.set(PRIORITY, agrees ? priority : decisionText(context));
    edits.set(TAGS, tagsText(sameTrace && !edits.removes(TAGS) ? tags : ABSENT, context.high));
  }
}

function highBits(tags: Text): u64 {
  return hex64(valueOf(tags, COMMA, HIGH_BITS_TAG));
}

function priorityDecision(priority: Text): Decision {
  const isNegative = startsWith(priority, "-");
  let digits = isNegative ? drop(priority, 1) : priority;
  if (!isDecimal(digits)) return Decision.Undecided;
  while (startsWith(digits, "0")) digits = drop(digits, 1);
  return decisionOf(!isNegative && sizeOf(digits) > 0);
}

function startTag(out: Writer): Writer {
  return sizeOf(out.done()) > 0 ? out.char(COMMA) : out;
}

/** Keeps the tags in their order, so that a header that is right is left alone. */
function tagsText(tags: Text, high: u64): Text {
  const out = write();
  let owesHighBits = high != 0;
  for (let rest = tags; rest != ABSENT; rest = after(rest, COMMA)) {
    const tag = firstField(rest, COMMA);
    if (!hasKey(tag, HIGH_BITS_TAG)) {
      if (sizeOf(tag) > 0) startTag(out).text(tag);
    } else if (owesHighBits) {
      writeHighBits(out, high);
      owesHighBits = false;
    }
  }
  if (owesHighBits) writeHighBits(out, high);
  return sizeOf(out.done()) > 0 ? out.done() : ABSENT;
}

function writeHighBits(out: Writer, high: u64): void {
  startTag(out).literal(HIGH_BITS_TAG).literal("=").hex(high);
}
