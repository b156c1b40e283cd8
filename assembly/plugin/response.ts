import { SERVER_TIMING } from "../config/lists";
import { Spans } from "../config/settings";
import { Context } from "../context";
import { Headers } from "../headers/headers";
import { nanoseconds } from "../host/clock";
import { loadEnding } from "../host/ending";
import { HeaderMap, loadHeaders, writeHeader } from "../host/headers";
import { warnOnce } from "../host/log";
import { Exchange } from "../span/exchange";
import { hasClientSpan, spanBytes } from "../span/spans";
import { extractLive } from "../steps/extract";
import { responseValue } from "../steps/respond";
import { scratchExhausted } from "../text/scratch";
import { ABSENT, b, Text } from "../text/text";
import { write } from "../text/writer";
import { exportSpans } from "./export";
import { count, Metric } from "./metrics";
import { forgetStream, Stream } from "./streams";

const OVERWRITTEN = b`tracebridge: traceparent was overwritten with another trace, so Envoy's own tracer is on here; turn it off and set spans, or join it. "tracebridge doctor" says how`;

const headers = new Headers();
const sent = new Context();
const atEnd = new Context();
const exchange = new Exchange();

export function handleResponse(stream: Stream): void {
  if (stream.clientSpan != 0) stream.respondedAt = nanoseconds();
  stream.recall(sent);
  for (let entry = stream.root.config.respond; entry; entry = entry!.next) {
    const value = responseValue(entry, sent);
    if (scratchExhausted()) return;
    writeHeader(HeaderMap.Response, entry.header, value, entry.header != SERVER_TIMING);
  }
}

export function handleEnd(stream: Stream): void {
  const root = stream.root;
  if (stream.checksForOverwrite) checkForOverwrite(stream);
  const hasSpans = stream.size > 0;
  const spans = hasSpans ? finishedSpans(stream, root.config.spans!) : ABSENT;
  forgetStream(stream);
  if (hasSpans) exportSpans(root, spans, 1 + <u32>(spans != ABSENT && hasClientSpan(exchange)));
}

function checkForOverwrite(stream: Stream): void {
  loadHeaders(HeaderMap.Request, headers);
  extractLive(headers, atEnd);
  stream.recall(sent);
  if (!atEnd.exists || atEnd.sameTrace(sent)) return;
  count(stream.root.config, Metric.Overwritten, 1);
  warnOnce(OVERWRITTEN);
}

/** ABSENT if memory cannot grow. */
function finishedSpans(stream: Stream, spans: Spans): Text {
  const root = stream.root;
  const arrival = exchange.arrival;
  const saved = stream.writeTo(write()).done();
  if (scratchExhausted()) return ABSENT;
  arrival.open(saved);
  stream.recall(exchange.context);
  exchange.context.state = arrival.state;
  exchange.parent = stream.parent;
  exchange.clientSpan = stream.clientSpan;
  exchange.respondedAt = stream.respondedAt;
  exchange.pattern = stream.pattern;

  // The host's answers land in scratch memory too, so all of them come before the first byte is written.
  if (root.readsSentHeaders) loadHeaders(HeaderMap.Request, exchange.sent);
  if (spans.responseHeaders) loadHeaders(HeaderMap.Response, exchange.response);
  loadEnding(exchange.ending, root.endingExpression, spans.client, arrival.rpc);
  exchange.ending.judge(arrival.rpc);
  return spanBytes(exchange, spans, root.gateway);
}
