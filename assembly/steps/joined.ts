// Beside Envoy's own tracer, an early header mutation (cli/render/join) has already chosen the source
// and given the tracer its `traceparent`. The module follows that choice, so that spans, logs and
// counters agree even on a spelling that only the module could read.

import { Config } from "../config/settings";
import { Context } from "../context";
import { ReadResult } from "../formats/format";
import { readTraceId128 } from "../formats/ids";
import { W3C } from "../formats/list";
import { validState } from "../formats/tracestate";
import { parseTraceparent, TRACEPARENT, TRACESTATE } from "../formats/w3c";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { BANG, SEMICOLON } from "../text/chars";
import { after, b, before, contains, equals } from "../text/text";
import { write } from "../text/writer";
import { Origin, Outcome } from "./outcome";

/** The header that the context came from, a semicolon, and a `!` if W3C could not be read. */
const VERDICT = b`x-tracebridge-verdict`;
/** The trace id of Envoy's span. It is there only with `log.format`. */
const TRACE_ID = b`x-tracebridge-trace`;

/** A spare context, for a header that is parsed only to learn whether it is valid. */
const unused = new Context();

export function followVerdict(config: Config, headers: Headers, outcome: Outcome): void {
  // CEL cannot change letter case; the tracer reads either.
  const traceparent = write().lowerCase(headers.raw(TRACEPARENT)).done();
  if (parseTraceparent(traceparent, outcome.context)) {
    outcome.context.state = validState(headers.joined(TRACESTATE));
  } else {
    outcome.context.clear();
  }

  const verdict = headers.raw(VERDICT);
  const chosen = before(verdict, SEMICOLON);
  let entryBit: u64 = 1;
  for (let source = config.extract; source; source = source!.next, entryBit <<= 1) {
    const isW3c = source.format == W3C;
    if (isW3c && contains(after(verdict, SEMICOLON), BANG)) outcome.unreadable |= entryBit;
    if (isW3c && equals(chosen, config.backup.traceparent.name)) outcome.origin = Origin.Backup;
    if (equals(chosen, source.header)) outcome.foundIn(source.format);
    if (outcome.origin != Origin.None) return;
    if (!isW3c && source.format.read(headers, source.header, unused) != ReadResult.Absent) {
      outcome.unreadable |= entryBit;
    }
  }
}

/**
 * Where Envoy started the trace, the context becomes that trace id alone. It is all that the log of
 * a reply made before the router can know; the upstream stage gives the rest.
 */
export function takeScratchHeaders(headers: Headers, context: Context, edits: Edits): void {
  if (!context.exists) readTraceId128(headers.raw(TRACE_ID), context);
  edits.remove(VERDICT);
  edits.remove(TRACE_ID);
}
