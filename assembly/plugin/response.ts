import { SERVER_TIMING } from "../config/lists";
import { Context } from "../context";
import { Headers } from "../headers/headers";
import { nanoseconds } from "../host/clock";
import { HeaderMap, loadHeaders, writeHeader } from "../host/headers";
import { warnOnce } from "../host/log";
import { extractWithoutBackup } from "../steps/extract";
import { responseValue } from "../steps/respond";
import { scratchExhausted } from "../text/scratch";
import { b } from "../text/text";
import { finish } from "./finish";
import { mayBeKept, noteResponse } from "./keep";
import { count, OVERWRITTEN } from "./metrics";
import { closeStream, freeStream, Stream } from "./streams";

const TRACER_IS_ON = b`tracebridge: traceparent was overwritten with another trace, so Envoy's own tracer is on here; turn it off and set spans, or join it. "tracebridge doctor" says how`;

const headers = new Headers();
const sent = new Context();
const atEnd = new Context();

export function handleResponse(stream: Stream, hasBody: bool): void {
  if (hasBody && stream.clientSpan != 0) stream.respondedAt = nanoseconds();
  if (stream.isKeepCandidate) noteResponse(stream, hasBody);
  stream.restoreContext(sent);
  for (let entry = stream.root.config.respond; entry; entry = entry!.next) {
    const value = responseValue(entry, sent);
    if (scratchExhausted()) return;
    writeHeader(HeaderMap.Response, entry.header, value, entry.header != SERVER_TIMING);
  }
}

export function handleEnd(stream: Stream): void {
  if (stream.checksForOverwrite) checkForOverwrite(stream);
  closeStream(stream);
  if (stream.isKeepCandidate ? mayBeKept(stream) : stream.requestInfoSize > 0) finish(stream);
  else freeStream(stream);
}

function checkForOverwrite(stream: Stream): void {
  loadHeaders(HeaderMap.Request, headers);
  extractWithoutBackup(headers, atEnd);
  stream.restoreContext(sent);
  if (!atEnd.exists || atEnd.sameTrace(sent)) return;
  count(stream.root.config, OVERWRITTEN, 1);
  warnOnce(TRACER_IS_ON);
}
