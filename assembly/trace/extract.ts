import { Config, Restore } from "../config/config";
import { Reading } from "../formats/format";
import { W3C } from "../formats/list";
import { validState } from "../formats/tracestate";
import { TRACEPARENT, TRACESTATE } from "../formats/w3c";
import { Headers } from "../headers/headers";
import { ABSENT } from "../text/text";
import { Context } from "./context";
import { Origin, Outcome } from "./outcome";

const backup = new Context();

/** Takes the context from the first format that yields one. */
export function extract(config: Config, headers: Headers, outcome: Outcome): void {
  let entryBit: u64 = 1;
  for (let source = config.extract; source; source = source!.next, entryBit <<= 1) {
    const reading = source.format.read(headers, source.header, outcome.context);
    if (reading == Reading.Found) outcome.foundIn(source.format);
    if (reading == Reading.Unreadable) outcome.unreadable |= entryBit;
    if (source.format == W3C && restore(config, headers, outcome) == Reading.Unreadable) {
      outcome.unreadable |= entryBit;
    }
    if (outcome.origin != Origin.None) return;
  }
  outcome.context.clear();
}

/** Completes the reading of W3C with the backup and the state, and gives its verdict on the backup. */
function restore(config: Config, headers: Headers, outcome: Outcome): Reading {
  const live = outcome.context;
  const hasLive = outcome.origin != Origin.None;
  const reading =
    config.restore == Restore.Never
      ? Reading.Absent
      : W3C.read(headers, config.backupTraceparent, backup);
  const sameTrace = hasLive && live.sameTrace(backup);

  if (reading == Reading.Found && (sameTrace || !hasLive || config.restore == Restore.Always)) {
    let state = headers.joined(config.backupTracestate);
    if (state == ABSENT && sameTrace) state = headers.joined(TRACESTATE);
    if (!hasLive || !live.sameTraceparent(backup)) outcome.origin = Origin.Backup;
    live.copy(backup);
    live.state = validState(state);
  } else if (hasLive) {
    live.state = validState(headers.joined(TRACESTATE));
  }
  return reading;
}

/** Takes `traceparent` and `tracestate` as they stand, with no regard to a backup. */
export function extractLive(headers: Headers, context: Context): void {
  if (W3C.read(headers, TRACEPARENT, context) == Reading.Found) {
    context.state = validState(headers.joined(TRACESTATE));
  } else {
    context.clear();
  }
}
