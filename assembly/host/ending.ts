// What Envoy knows of a finished stream. A host call for each attribute would be half of a span's
// cost, so one CEL expression fetches them all. It fails if one is absent, as after a reply that
// Envoy made itself, and a proxy may be built without it. They are then fetched one by one.

import { proxy_call_foreign_function } from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { Headers } from "../headers/headers";
import { Rpc } from "../span/arrival";
import { Ending } from "../span/ending";
import { GRPC_MESSAGE, GRPC_STATUS, grpcStatusOf } from "../span/grpc-status";
import { COMMA, DOT } from "../text/chars";
import { ABSENT, addressOf, after, b, before, sizeOf, Text, wordAt } from "../text/text";
import { write } from "../text/writer";
import { ANSWER, ANSWER_SIZE, answeredText } from "./abi";
import { nanoseconds } from "./clock";
import { HeaderMap, loadHeaders } from "./headers";
import { property } from "./properties";

/** In the order in which `loadEnding` takes them. */
const ATTRIBUTES = b`request.time,request.duration,request.size,request.protocol,source.address,response.code,response.flags,response.size,response.code_details,xds.route_name,xds.cluster_name,upstream.address,upstream.request_attempt_count`;
const OF_THE_CALL = b`,response.backend_latency,upstream.cx_pool_ready_duration`;

export const NO_EXPRESSION: i64 = -1;

/** The host gives a list as it gives headers, with the values as the names. */
const values = new Headers();
let hasValues = false;
let namesLeft: Text = ABSENT;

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

/** Gives its number, which belongs to the root that is being configured, or NO_EXPRESSION. */
export function compileEnding(timesCall: bool): i64 {
  const list = write()
    .text(b`[`)
    .text(ATTRIBUTES)
    .text(timesCall ? OF_THE_CALL : ABSENT)
    .text(b`]`);
  const token = callForeign(b`expr_create`, list.done());
  return sizeOf(token) == 4 ? <i64>load<u32>(addressOf(token)) : NO_EXPRESSION;
}

function nextText(): Text {
  if (hasValues) return values.next() ? values.name : ABSENT;
  const name = before(namesLeft, COMMA);
  namesLeft = after(namesLeft, COMMA);
  return property(write().text(before(name, DOT)).char(0).text(after(name, DOT)).done());
}

/** -1 if there is none. */
function numberOf(bytes: Text): i64 {
  return sizeOf(bytes) == 8 ? wordAt(bytes, 0) : -1;
}

export function loadEnding(ending: Ending, expression: i64, timesCall: bool, rpc: Rpc): void {
  const token = write().littleEndian(expression, 4).done();
  const list = expression != NO_EXPRESSION ? callForeign(b`expr_evaluate`, token) : ABSENT;
  hasValues = list != ABSENT;
  values.open(list);
  values.rewind();
  namesLeft = ATTRIBUTES;

  ending.startTime = numberOf(nextText());
  ending.duration = numberOf(nextText());
  ending.requestSize = numberOf(nextText());
  ending.protocol = nextText();
  ending.client = nextText();
  ending.status = numberOf(nextText());
  ending.flags = numberOf(nextText());
  ending.responseSize = numberOf(nextText());
  ending.details = nextText();
  ending.route = nextText();
  ending.cluster = nextText();
  ending.upstream = nextText();
  ending.attempts = numberOf(nextText());
  namesLeft = after(OF_THE_CALL, COMMA);
  ending.backendLatency = timesCall ? numberOf(nextText()) : -1;
  ending.connectTime = timesCall ? numberOf(nextText()) : -1;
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
  if (stated != ABSENT) ending.grpcStatus = grpcStatusOf(stated);
  else if (rpc == Rpc.Grpc) ending.grpcStatus = numberOf(property(b`response\0grpc_status`));
}
