import { Context, Decision, decisionOf } from "../context";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { COLON, COMMA, EQUALS, SEMICOLON, TILDE } from "../text/chars";
import { firstField, valueOf, withoutKeys, writeFieldsExcept } from "../text/fields";
import { decimal64, hex64, isDecimal } from "../text/numbers";
import {
  about,
  ABSENT,
  after,
  b,
  before,
  byteAt,
  contains,
  drop,
  equalsIgnoringCase,
  sizeOf,
  startsWith,
  startsWithIgnoringCase,
  Text,
} from "../text/text";
import { write, Writer } from "../text/writer";
import { Format, missed, ReadResult } from "./format";
import { decimalText, decisionText } from "./ids";
import { memberOf, subfield, withoutSubfields } from "./tracestate";

const TRACE_ID = b`x-datadog-trace-id`;
const PARENT_ID = b`x-datadog-parent-id`;
const PRIORITY = b`x-datadog-sampling-priority`;
const TAGS = b`x-datadog-tags`;
const ORIGIN = b`x-datadog-origin`;
const HIGH_BITS_TAG = b`_dd.p.tid`;
const TAG_PREFIX = b`_dd.p.`;

/** In `tracestate`, the same facts are `dd=s:PRIORITY;o:ORIGIN;t.NAME:VALUE`. */
const MEMBER = b`dd`;

/** A spare context, into which `write` parses the header that came in. */
const incoming = new Context();

export class Datadog extends Format {
  constructor() {
    super(
      b`datadog`,
      [TRACE_ID, PARENT_ID, PRIORITY, TAGS, ORIGIN],
      about`a decimal number below 2^64 in x-datadog-trace-id`,
    );
  }

  read(headers: Headers, idHeader: Text, context: Context): ReadResult {
    const traceId = headers.first(idHeader);
    const low = decimal64(traceId);
    if (low == 0) return missed(traceId);
    context.start(highBits(headers.joined(TAGS)), low);
    context.span = decimal64(headers.first(PARENT_ID));
    context.decision = priorityDecision(headers.first(PRIORITY));
    return ReadResult.Found;
  }

  write(context: Context, edits: Edits): void {
    const low = decimal64(edits.incoming.first(TRACE_ID));
    incoming.start(highBits(edits.incoming.joined(TAGS)), low != 0 ? low : context.low);
    const isSameTrace = incoming.belongsTo(context);
    const member = correctedMember(context);

    // Priorities 2 and -1 also say that a user made the decision.
    let priority = isSameTrace ? edits.firstKept(PRIORITY) : ABSENT;
    let tags = isSameTrace ? edits.kept(TAGS) : ABSENT;
    // These two tags say which sampler decided, and at what rate.
    if (context.overrules(priorityDecision(priority))) {
      tags = withoutKeys(tags, COMMA, b`_dd.p.dm, _dd.p.ksr`);
    }
    if (priorityDecision(priority) != context.decision) priority = subfield(member, b`s`);
    if (priorityDecision(priority) != context.decision) priority = decisionText(context);

    let origin = isSameTrace ? edits.kept(ORIGIN) : ABSENT;
    if (origin == ABSENT) origin = writeUnescaped(write(), subfield(member, b`o`)).doneOrAbsent();

    edits.set(TRACE_ID, decimalText(context.low));
    edits.set(PARENT_ID, decimalText(context.span));
    edits.set(PRIORITY, priority);
    edits.set(TAGS, tagsText(tags, member, context.high));
    edits.set(ORIGIN, origin);
  }
}

function highBits(tags: Text): u64 {
  return hex64(valueOf(tags, COMMA, HIGH_BITS_TAG));
}

function priorityDecision(priority: Text): Decision {
  const isNegative = startsWith(priority, b`-`);
  let digits = isNegative ? drop(priority, 1) : priority;
  if (!isDecimal(digits)) return Decision.Undecided;
  while (startsWith(digits, b`0`)) digits = drop(digits, 1);
  return decisionOf(!isNegative && sizeOf(digits) > 0);
}

/** Takes what is of another trace or of an overruled decision out of the state, and gives the member that is left. */
function correctedMember(context: Context): Text {
  const member = memberOf(context.state, MEMBER);
  const high = hex64(subfield(member, b`t.tid`));
  if (high != 0 && high != context.high) {
    context.state = withoutKeys(context.state, COMMA, MEMBER);
  } else if (context.overrules(priorityDecision(subfield(member, b`s`)))) {
    context.state = withoutSubfields(context.state, MEMBER, b`s, t.dm, t.ksr`);
  }
  return memberOf(context.state, MEMBER);
}

/** The state cannot hold `=`, so it has `~` for that. */
function writeUnescaped(out: Writer, value: Text): Writer {
  for (let i = 0; i < sizeOf(value); i++) {
    out.char(byteAt(value, i) == TILDE ? EQUALS : byteAt(value, i));
  }
  return out;
}

function hasTag(tags: Text, name: Text): bool {
  for (let rest = tags; rest != ABSENT; rest = after(rest, COMMA)) {
    const key = firstField(before(rest, COMMA), EQUALS);
    if (
      startsWithIgnoringCase(key, TAG_PREFIX) &&
      equalsIgnoringCase(drop(key, sizeOf(TAG_PREFIX)), name)
    )
      return true;
  }
  return false;
}

/** Keeps the tags in their order, so that a header that is right is left alone, and adds those that only the state has. */
function tagsText(tags: Text, member: Text, high: u64): Text {
  const hasRightBits = high != 0 && highBits(tags) == high;
  const out = writeFieldsExcept(write(), tags, COMMA, hasRightBits ? ABSENT : HIGH_BITS_TAG);
  if (high != 0 && !hasRightBits) out.separate(COMMA).text(HIGH_BITS_TAG).char(EQUALS).hex(high);

  for (let rest = member; rest != ABSENT; rest = after(rest, SEMICOLON)) {
    const field = firstField(rest, SEMICOLON);
    if (!startsWithIgnoringCase(field, b`t.`) || !contains(field, COLON)) continue;
    const name = firstField(drop(field, 2), COLON);
    if (equalsIgnoringCase(name, b`tid`) || hasTag(out.done(), name)) continue;
    out.separate(COMMA).text(TAG_PREFIX).text(name).char(EQUALS);
    writeUnescaped(out, after(field, COLON));
  }
  return out.doneOrAbsent();
}
