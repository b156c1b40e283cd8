import { Context, Decision } from "../context";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { COMMA, DASH } from "../text/chars";
import { fieldAt, valueOf, withoutKeys } from "../text/fields";
import { hex64 } from "../text/numbers";
import { about, b, Text } from "../text/text";
import { Format, missed, ReadResult } from "./format";
import { digitDecision, digitOrWordDecision, readTraceId128, writeDashedIds } from "./ids";

const HEADER = b`sentry-trace`;
/** Sentry's members of it describe one trace and how it was sampled. The header is not Sentry's own. */
const BAGGAGE = b`baggage`;

/** A spare context, into which `write` parses the header that came in. */
const incoming = new Context();

export class Sentry extends Format {
  constructor() {
    super(b`sentry`, [HEADER], about`<32 hex>-<16 hex>[-1 or -0]`);
  }

  read(headers: Headers, idHeader: Text, context: Context): ReadResult {
    const value = headers.first(idHeader);
    if (!readTraceId128(fieldAt(value, DASH, 0), context)) return missed(value);
    context.span = hex64(fieldAt(value, DASH, 1));
    context.decision = digitDecision(fieldAt(value, DASH, 2));
    return ReadResult.Found;
  }

  write(context: Context, edits: Edits): void {
    const baggage = edits.kept(BAGGAGE);
    const corrected = this.correctedBaggage(baggage, context, edits.incoming);
    if (corrected != baggage) edits.set(BAGGAGE, corrected);
    edits.set(HEADER, writeDashedIds(context).bit(context.sampled).done());
  }

  private correctedBaggage(baggage: Text, context: Context, headers: Headers): Text {
    if (this.read(headers, HEADER, incoming) != ReadResult.Found)
      incoming.start(context.high, context.low);
    const ofHeader = incoming.sameTrace(context) ? incoming.decision : Decision.Undecided;
    readTraceId128(valueOf(baggage, COMMA, b`sentry-trace_id`), incoming);
    if (!incoming.sameTrace(context)) return withoutKeys(baggage, COMMA, b`sentry-*`);

    const ofBaggage = digitOrWordDecision(valueOf(baggage, COMMA, b`sentry-sampled`));
    if (!context.overrules(ofBaggage != Decision.Undecided ? ofBaggage : ofHeader)) return baggage;
    return withoutKeys(baggage, COMMA, b`sentry-sample*`);
  }
}
