// Whether an unsampled request gives its span after all.

import { Keep } from "../config/settings";
import { nanoseconds } from "../host/clock";
import { mayHaveFailedLate, hasErrorStatus } from "../host/stream-result";
import { StreamResult } from "../span/stream-result";
import { Grant } from "../steps/sample";
import { ABSENT, b, Text } from "../text/text";
import { spend } from "./budgets";
import { count, SPANS_KEPT, SPANS_NOT_KEPT } from "./metrics";
import { hasRoomToSpare } from "./queue-limit";
import { Stream } from "./streams";

const NANOSECONDS_IN_A_MS: i64 = 1_000_000;

function keepOf(stream: Stream): Keep {
  return stream.root.config.spans!.keep;
}

/** Call it when an unsampled request arrives. */
export function markKeepCandidate(stream: Stream): void {
  const limit = keepOf(stream).slowerThanMs;
  stream.isKeepCandidate = true;
  if (limit > 0) stream.slowFrom = nanoseconds() + NANOSECONDS_IN_A_MS * limit;
}

/** Decides whether the request was slow. This runs when the response begins, so a long download is not slow. */
function endWait(stream: Stream): void {
  if (stream.slowFrom != 0) stream.isSlow = nanoseconds() > stream.slowFrom;
  stream.slowFrom = 0;
}

export function noteResponse(stream: Stream, hasBody: bool): void {
  endWait(stream);
  stream.hadGoodStatus = keepOf(stream).errors && !hasErrorStatus();
  stream.hasResponseBody = hasBody;
}

/**
 * A cheap first test of whether the request failed or was slow. It spares nearly every request the
 * fetching of its attributes.
 */
export function mayBeKept(stream: Stream): bool {
  endWait(stream);
  if (stream.isSlow || !keepOf(stream).errors) return stream.isSlow;
  return !stream.hadGoodStatus || mayHaveFailedLate(stream.rpc, stream.hasResponseBody);
}

/** The value of `tracebridge.kept`, or ABSENT if the span is not kept. */
export function keepReason(stream: Stream, result: StreamResult): Text {
  const root = stream.root;
  const keep = keepOf(stream);
  const reason =
    keep.errors && result.error != ABSENT ? b`error` : stream.isSlow ? b`slow` : ABSENT;
  if (reason == ABSENT) return ABSENT;
  const isKept = hasRoomToSpare(root) && spend(keep.budget!, false) != Grant.Refused;
  count(root.config, isKept ? SPANS_KEPT : SPANS_NOT_KEPT, 1);
  return isKept ? reason : ABSENT;
}
