// Whether an unsampled request gives its span after all.

import { Keep } from "../config/settings";
import { nanoseconds } from "../host/clock";
import { mayHaveFailed, requestTime } from "../host/ending";
import { Ending } from "../span/ending";
import { hasRoomToSpare } from "../span/queue";
import { Grant } from "../steps/sample";
import { ABSENT, b, Text } from "../text/text";
import { spend } from "./budgets";
import { count, Metric } from "./metrics";
import { Stream } from "./streams";

const NANOSECONDS_IN_A_MS: i64 = 1_000_000;

function keepOf(stream: Stream): Keep {
  return stream.root.config.spans!.keep;
}

/** When the response begins, or the stream ends without one. So a long download is not slow. */
export function endWait(stream: Stream): void {
  if (!stream.isTimed) return;
  stream.isTimed = false;
  const start = requestTime();
  stream.isSlow =
    start > 0 && nanoseconds() - start > NANOSECONDS_IN_A_MS * keepOf(stream).slowerThanMs;
}

/** False for nearly every request, at a fraction of what all its attributes would cost. */
export function mayBeKept(stream: Stream): bool {
  endWait(stream);
  return stream.isSlow || (keepOf(stream).errors && mayHaveFailed(stream.rpc));
}

/** The value of `tracebridge.kept`, or ABSENT if the span is not kept. */
export function keepsFor(stream: Stream, ending: Ending): Text {
  const root = stream.root;
  const keep = keepOf(stream);
  const reason =
    keep.errors && ending.error != ABSENT ? b`error` : stream.isSlow ? b`slow` : ABSENT;
  if (reason == ABSENT) return ABSENT;
  const isKept = hasRoomToSpare() && spend(keep.budget!, false) != Grant.Refused;
  count(root.config, isKept ? Metric.SpansKept : Metric.SpansNotKept, 1);
  return isKept ? reason : ABSENT;
}
