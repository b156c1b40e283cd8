// Encodes the spans of streams that have ended, and queues them. Between two streams Envoy's own work pushes the
// encoder out of the CPU's caches, so it is cheaper to encode many streams at once.

import { Spans } from "../config/settings";
import { withoutThreshold } from "../formats/threshold";
import { loadResult } from "../host/stream-result";
import { HeaderMap, loadHeaders } from "../host/headers";
import { Rpc } from "../span/request-info";
import { SpanData } from "../span/span-data";
import { hasClientSpan, spanBytes } from "../span/spans";
import { clearScratch } from "../store/blocks";
import { makeRoomFor } from "../store/chunked-buffer";
import { scratchExhausted } from "../text/scratch";
import { ABSENT, cut, drop, Text } from "../text/text";
import { write } from "../text/writer";
import { exportSpans } from "./export";
import { keepReason } from "./keep";
import { Root } from "./roots";
import { freeStream, Stream } from "./streams";

const AT_ONCE = 32;

const data = new SpanData();

/** Takes over the record of a stream that has spans. */
export function finish(stream: Stream): void {
  const root = stream.root;
  const list = stream.query.fetchList();
  // The host answers only while the stream is there, so one that needs more of it cannot wait.
  // Nor can one that may be kept, since its budget counts by the time.
  const needsMore =
    root.readsSentHeaders || root.config.spans!.responseHeaders != null || stream.rpc != Rpc.None;
  if (needsMore || !stream.isSampled || !stream.query.suffices(list)) return encode(stream, list);

  const moved = makeRoomFor(list);
  if (moved == ABSENT) return encode(stream, ABSENT);
  stream.append(moved);
  if (root.lastEnded) changetype<Stream>(root.lastEnded).next = stream;
  else root.firstEnded = changetype<usize>(stream);
  root.lastEnded = changetype<usize>(stream);
  if (++root.endedCount == AT_ONCE) encodeEnded(root);
}

/** Call it from one of the root's own callbacks, or once the root has stopped serving. */
export function encodeEnded(root: Root): void {
  let stream = changetype<Stream | null>(root.firstEnded);
  root.firstEnded = root.lastEnded = 0;
  root.endedCount = 0;
  while (stream) {
    const next = stream.next;
    clearScratch();
    encode(stream, ABSENT);
    stream = next;
  }
}

function encode(stream: Stream, list: Text): void {
  const root = stream.root;
  const config = root.config.spans!;
  const isLoaded = loadSpanData(stream, config, list);
  const isSampled = stream.isSampled;
  data.keptReason = isLoaded && !isSampled ? keepReason(stream, data.result) : ABSENT;
  freeStream(stream);
  if (!isSampled && data.keptReason == ABSENT) return;
  // A backend would take a kept span with a threshold for many requests.
  if (!isSampled) data.context.state = withoutThreshold(data.context.state);
  const spans = isLoaded ? spanBytes(data, config, root.gateway) : ABSENT;
  exportSpans(root, spans, 1 + <u32>(isLoaded && hasClientSpan(data)));
}

/** False if memory cannot grow. */
function loadSpanData(stream: Stream, spans: Spans, list: Text): bool {
  const root = stream.root;
  const saved = stream.writeTo(write()).done();
  if (scratchExhausted()) return false;
  const request = data.request;
  request.open(cut(saved, stream.requestInfoSize), stream.rpc);
  if (stream.size > stream.requestInfoSize) list = drop(saved, stream.requestInfoSize);
  stream.restoreContext(data.context);
  data.context.state = request.state;
  data.parent = stream.parent;
  data.clientSpan = stream.clientSpan;
  data.respondedAt = stream.respondedAt;
  data.pattern = stream.pattern;

  // The host's answers land in scratch memory too, so all of them come before the first byte is written.
  if (root.readsSentHeaders) loadHeaders(HeaderMap.Request, data.sent);
  if (spans.responseHeaders) loadHeaders(HeaderMap.Response, data.response);
  loadResult(data.result, stream.query, list, stream.rpc);
  data.result.classify(stream.rpc);
  return true;
}
