import { patternFor } from "../config/routes";
import { LogFormat } from "../config/settings";
import { TRACEPARENT } from "../formats/w3c";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { PATH, REQUEST_ID } from "../headers/names";
import { applyEdits, HeaderMap, loadHeaders, removeHeader } from "../host/headers";
import { setFilterState } from "../host/properties";
import { randomId } from "../host/random";
import { isRequestMarked, markRequest } from "../host/redirects";
import { publishRequest } from "../log/request";
import { publishIds } from "../log/values";
import { requestInfoBytes, Rpc, rpcOf } from "../span/request-info";
import { bridge, Stage } from "../steps/bridge";
import { Outcome } from "../steps/outcome";
import { QUESTION_MARK } from "../text/chars";
import { scratchExhausted } from "../text/scratch";
import { ABSENT, b, before } from "../text/text";
import { spend } from "./budgets";
import { markKeepCandidate } from "./keep";
import { count, countRequest, SPANS_DROPPED } from "./metrics";
import { Root } from "./roots";
import { recordStream } from "./streams";

const CHECK_ONE_IN: u32 = 1024;

// A VM handles one callback at a time, so one of each serves every request.
const headers = new Headers();
const edits = new Edits(headers);
export const outcome = new Outcome();

export function handleRequest(streamId: u32, root: Root, hasBody: bool): void {
  const config = root.config;
  const isLoaded = loadHeaders(HeaderMap.Request, headers);
  const isRedirected =
    root.marksRequests && headers.raw(TRACEPARENT) != ABSENT && isRequestMarked();
  if (isLoaded)
    bridge(isRedirected ? Stage.Redirected : root.stage, config, randomId, spend, outcome, edits);
  else outcome.reset();
  if (config.metrics && root.stage != Stage.Upstream && !isRedirected)
    countRequest(config, root.stage, headers, outcome);

  if (!isLoaded || scratchExhausted() || !applyEdits(edits)) {
    // Nobody knows what `traceparent` now holds, and a backup that contradicts it is worse than none.
    removeHeader(config.backup.traceparent.name);
    removeHeader(config.backup.tracestate.name);
    return;
  }

  const log = config.log;
  if (log.format != LogFormat.None || log.otlp) {
    publishIds(log, outcome, root.stage != Stage.Downstream, setFilterState);
  }
  if (log.describesRequest && root.stage != Stage.Upstream) {
    publishRequest(log, headers, setFilterState);
  }
  if (root.stage != Stage.Whole || !outcome.context.exists) return;
  if (root.marksRequests) markRequest();
  saveStream(streamId, root, hasBody);
}

/** Keeps what the response and the end of the stream need, if they need anything. */
function saveStream(streamId: u32, root: Root, hasBody: bool): void {
  const config = root.config;
  const isSampled = outcome.context.sampled;
  const spans = config.spans && (isSampled || config.spans!.keep.isOn) ? config.spans : null;
  const checksForOverwrite = root.tracedRequests++ % CHECK_ONE_IN == 0;
  if (!spans && !config.respond && !checksForOverwrite) return;

  const pattern = spans
    ? patternFor(before(headers.raw(PATH), QUESTION_MARK), spans.routes)
    : ABSENT;
  const rpc = spans ? rpcOf(headers) : Rpc.None;
  const request = spans
    ? requestInfoBytes(spans, outcome, headers, edits.leaving(REQUEST_ID))
    : b``;
  const stream = recordStream(streamId, root, outcome.context, request);
  if (!stream) return count(config, SPANS_DROPPED, <u32>(spans != null && isSampled));
  stream.parent = outcome.parent;
  stream.clientSpan = outcome.clientSpan;
  stream.pattern = pattern;
  stream.query = hasBody ? root.queryWithBody : root.queryWithoutBody;
  stream.rpc = rpc;
  if (spans && !isSampled) markKeepCandidate(stream);
  stream.checksForOverwrite = checksForOverwrite;
}
