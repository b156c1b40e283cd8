// What Envoy knows of a finished stream. A host call for each attribute would be half of a span's
// cost, so one CEL expression fetches them all. It fails if one is absent, as after a reply that
// Envoy made itself, and a proxy may be built without it. They are then fetched one by one.

import { proxy_call_foreign_function } from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { Conventions, Spans } from "../config/settings";
import { Headers } from "../headers/headers";
import { Rpc, rpcOf } from "../span/arrival";
import { Ending } from "../span/ending";
import { GRPC_MESSAGE, GRPC_STATUS, grpcStatusOf } from "../span/grpc-status";
import { COMMA, DOT } from "../text/chars";
import { ABSENT, addressOf, after, b, before, sizeOf, Text, wordAt } from "../text/text";
import { write } from "../text/writer";
import { ANSWER, ANSWER_SIZE, answeredText } from "./abi";
import { nanoseconds } from "./clock";
import { HeaderMap, loadHeaders } from "./headers";
import { property } from "./properties";

/** In the order in which `loadEnding` takes them. Each costs about a microsecond, so a root asks for those that it needs. */
const ATTRIBUTES = b`request.time,request.duration,request.size,request.protocol,source.address,response.code,response.flags,response.size,xds.cluster_name,upstream.request_attempt_count,response.code_details,upstream.address,xds.route_name,request.host,request.path,response.backend_latency,upstream.cx_pool_ready_duration`;
const enum Wanted {
  Always = (1 << 11) - 1,
  UpstreamAddress = 1 << 11,
  Route = 1 << 12,
  Host = 1 << 13,
  Path = 1 << 14,
  CallTimes = 3 << 15,
}

const NO_EXPRESSION: i64 = -1;

/** Which attributes a root wants, and the number of its expression for them, which belongs to that root. */
@unmanaged
export class EndingQuery {
  readonly wanted: u32;
  readonly expression: i64;

  constructor(spans: Spans) {
    const hasAttributes = spans.conventions != Conventions.Envoy;
    let wanted: u32 = Wanted.Always;
    if (hasAttributes) wanted |= Wanted.UpstreamAddress | Wanted.Route;
    if (spans.conventions != Conventions.Otel) wanted |= Wanted.Host;
    if (spans.client) wanted |= Wanted.UpstreamAddress | Wanted.CallTimes;
    if (spans.client && hasAttributes) wanted |= Wanted.Host | Wanted.Path;
    this.wanted = wanted;
    this.expression = compile(wanted);
  }
}

/** The host gives a list as it gives headers, with the values as the names. */
const values = new Headers();
let hasValues = false;
let namesLeft: Text = ABSENT;
let wantedLeft: u32 = 0;

function callForeign(name: Text, parameter: Text): Text {
  return answeredText(
    proxy_call_foreign_function(
      addressOf(name),
      sizeOf(name),
      addressOf(parameter),
      sizeOf(parameter),
      ANSWER,
      ANSWER_SIZE,
    ),
  );
}

function compile(wanted: u32): i64 {
  const list = write().text(b`[`);
  const names = write();
  for (let rest = ATTRIBUTES; wanted; rest = after(rest, COMMA), wanted >>= 1) {
    if (wanted & 1) names.separate(COMMA).text(before(rest, COMMA));
  }
  const token = callForeign(b`expr_create`, list.text(b`]`).done());
  return sizeOf(token) == 4 ? <i64>load<u32>(addressOf(token)) : NO_EXPRESSION;
}

function nextText(): Text {
  const isWanted = wantedLeft & 1;
  wantedLeft >>= 1;
  if (hasValues) return isWanted && values.next() ? values.name : ABSENT;
  const name = before(namesLeft, COMMA);
  namesLeft = after(namesLeft, COMMA);
  if (!isWanted) return ABSENT;
  return property(write().text(before(name, DOT)).char(0).text(after(name, DOT)).done());
}

/** -1 if there is none. */
function numberOf(bytes: Text): i64 {
  return sizeOf(bytes) == 8 ? wordAt(bytes, 0) : -1;
}

/** The values of the query's expression, or ABSENT if it fails. */
export function fetchEnding(query: EndingQuery): Text {
  if (query.expression == NO_EXPRESSION) return ABSENT;
  return callForeign(b`expr_evaluate`, write().littleEndian(query.expression, 4).done());
}

/** With the `list` that `fetchEnding` gave, and no RPC, this asks the host nothing about the stream. */
export function loadEnding(ending: Ending, query: EndingQuery, list: Text, rpc: Rpc): void {
  hasValues = list != ABSENT;
  values.open(list);
  values.rewind();
  namesLeft = ATTRIBUTES;
  wantedLeft = query.wanted;

  ending.startTime = numberOf(nextText());
  ending.duration = numberOf(nextText());
  ending.requestSize = numberOf(nextText());
  ending.protocol = nextText();
  ending.client = nextText();
  ending.status = numberOf(nextText());
  ending.flags = numberOf(nextText());
  ending.responseSize = numberOf(nextText());
  ending.cluster = nextText();
  ending.attempts = numberOf(nextText());
  ending.details = nextText();
  ending.upstream = nextText();
  ending.route = nextText();
  ending.sentHost = nextText();
  ending.sentTarget = nextText();
  ending.backendLatency = numberOf(nextText());
  ending.connectTime = numberOf(nextText());
  if (rpc == Rpc.Grpc && query.wanted & Wanted.Host) ending.sentTarget = property(b`request\0path`);
  loadGrpcStatus(ending, rpc);
  // Envoy has no duration for a stream that it has not yet marked as complete.
  if (ending.duration < 0) ending.duration = max(nanoseconds() - ending.startTime, 0);
}

function loadGrpcStatus(ending: Ending, rpc: Rpc): void {
  ending.statedGrpcStatus = ending.grpcMessage = ABSENT;
  ending.isTrailersOnly = false;
  ending.grpcStatus = -1;
  if (rpc == Rpc.None) return;

  loadHeaders(HeaderMap.ResponseTrailers, values);
  const isInTrailers = values.raw(GRPC_STATUS) != ABSENT;
  if (!isInTrailers) loadHeaders(HeaderMap.Response, values);
  const stated = (ending.statedGrpcStatus = values.raw(GRPC_STATUS));
  ending.grpcMessage = values.raw(GRPC_MESSAGE);
  ending.isTrailersOnly = !isInTrailers && stated != ABSENT;
  ending.isGrpcResponse = stated != ABSENT || rpcOf(values) != Rpc.None;
  if (stated != ABSENT) ending.grpcStatus = grpcStatusOf(stated);
  else if (rpc == Rpc.Grpc) ending.grpcStatus = numberOf(property(b`response\0grpc_status`));
}
