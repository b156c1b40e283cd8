import { Config } from "../config/settings";
import { add, defineOnce, Kind, setGauge } from "../host/counters";
import { Origin, Outcome } from "../steps/outcome";
import { COMMA } from "../text/chars";
import { fieldAt } from "../text/fields";
import { ABSENT, b } from "../text/text";

/** The first three are in the order of Origin. */
const NAMES = b`requests.none,requests.backup,requests.generated,overwritten,spans.sent,spans.dropped,exports.failed,exports.last_failure_ms,exports.last_success_ms,spans.kept,spans.not_kept,sampling.capped`;
export const enum Metric {
  Overwritten = 3,
  SpansSent,
  SpansDropped,
  ExportsFailed,
  /** These two are gauges. */
  LastFailure,
  LastSuccess,
  SpansKept,
  SpansNotKept,
  Capped,
}
const counters: StaticArray<i32> = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

export function defineCounters(config: Config): void {
  const spans = config.spans;
  const last = !spans
    ? Metric.Overwritten
    : spans.keep.isOn
      ? Metric.SpansNotKept
      : Metric.LastSuccess;
  for (let i = 0; i <= Metric.Capped; i++) {
    const isUsed = i <= last || (i == Metric.Capped && config.sampling.hasBudget);
    const kind = i == Metric.LastFailure || i == Metric.LastSuccess ? Kind.Gauge : Kind.Counter;
    if (isUsed) counters[i] = defineOnce(counters[i], ABSENT, fieldAt(NAMES, COMMA, i), kind);
  }
  for (let source = config.extract; source; source = source!.next) {
    const format = source.format;
    format.requestsCounter = defineOnce(format.requestsCounter, b`requests.`, format.name);
    format.invalidCounter = defineOnce(format.invalidCounter, b`invalid.`, format.name);
  }
}

export function count(config: Config, metric: Metric, amount: u32): void {
  if (config.metrics) add(counters[metric], amount);
}

export function recordTime(config: Config, metric: Metric, now: i64): void {
  if (config.metrics) setGauge(counters[metric], now);
}

export function countRequest(config: Config, outcome: Outcome): void {
  const origin = outcome.origin;
  add(origin == Origin.Format ? outcome.format!.requestsCounter : counters[origin], 1);
  if (outcome.isCapped) add(counters[Metric.Capped], 1);
  let unreadable = outcome.unreadable;
  for (let source = config.extract; source && unreadable; source = source!.next, unreadable >>= 1) {
    if (unreadable & 1) add(source.format.invalidCounter, 1);
  }
}
