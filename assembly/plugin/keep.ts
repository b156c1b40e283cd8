// Whether an unsampled request gives its span after all.

import { Keep } from "../config/settings";
import { nanoseconds } from "../host/clock";
import { endsBadly, startsBadly } from "../host/ending";
import { Ending } from "../span/ending";
import { Grant } from "../steps/sample";
import { ABSENT, b, Text } from "../text/text";
import { spend } from "./budgets";
import { count, SPANS_KEPT, SPANS_NOT_KEPT } from "./metrics";
import { hasRoomToSpare } from "./room";
import { Stream } from "./streams";

const NANOSECONDS_IN_A_MS: i64 = 1_000_000;

function keepOf(stream: Stream): Keep {
  return stream.root.config.spans!.keep;
}

/** Call it when an unsampled request arrives. */
export function watch(stream: Stream): void {
  const limit = keepOf(stream).slowerThanMs;
  stream.isWatched = true;
  if (limit > 0) stream.slowFrom = nanoseconds() + NANOSECONDS_IN_A_MS * limit;
}

/** When the response begins, or the stream ends without one. So a long download is not slow. */
function endWait(stream: Stream): void {
  if (stream.slowFrom != 0) stream.isSlow = nanoseconds() > stream.slowFrom;
  stream.slowFrom = 0;
}

export function noteResponse(stream: Stream, hasBody: bool): void {
  endWait(stream);
  stream.beganWell = keepOf(stream).errors && !startsBadly();
  stream.hasResponseBody = hasBody;
}

/** False for nearly every request, at a fraction of what its attributes would cost. */
export function mayBeKept(stream: Stream): bool {
  endWait(stream);
  if (stream.isSlow || !keepOf(stream).errors) return stream.isSlow;
  return !stream.beganWell || endsBadly(stream.rpc, stream.hasResponseBody);
}

/** The value of `tracebridge.kept`, or ABSENT if the span is not kept. */
export function keepsFor(stream: Stream, ending: Ending): Text {
  const root = stream.root;
  const keep = keepOf(stream);
  const reason =
    keep.errors && ending.error != ABSENT ? b`error` : stream.isSlow ? b`slow` : ABSENT;
  if (reason == ABSENT) return ABSENT;
  const isKept = hasRoomToSpare(root) && spend(keep.budget!, false) != Grant.Refused;
  count(root.config, isKept ? SPANS_KEPT : SPANS_NOT_KEPT, 1);
  return isKept ? reason : ABSENT;
}
