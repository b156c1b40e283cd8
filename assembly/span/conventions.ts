// Names and attributes by OpenTelemetry's semantic conventions for HTTP and RPC.

import { hostWithoutBrackets, portOf } from "../text/address";
import { QUESTION_MARK, SLASH, SPACE } from "../text/chars";
import { ABSENT, after, b, before, equals, sizeOf, Text } from "../text/text";
import { write } from "../text/writer";
import { closeAttribute, openAttribute, putAttribute, putCount } from "./attributes";
import { Exchange } from "./exchange";
import { grpcStatusName } from "./grpc-status";
import { writeRedacted, writeTarget } from "./query";

const OTHER = b`_OTHER`;

export function clientName(exchange: Exchange): Text {
  if (!exchange.isRpc) return exchange.hasKnownMethod ? exchange.arrival.method : b`HTTP`;
  const method = exchange.rpcMethod;
  return method != ABSENT ? method : b`grpc`;
}

export function serverName(exchange: Exchange): Text {
  const name = clientName(exchange);
  const route = exchange.pattern != ABSENT ? exchange.pattern : exchange.ending.route;
  if (exchange.isRpc || sizeOf(route) == 0) return name;
  return write().text(name).char(SPACE).text(route).done();
}

/** What both spans have. */
function putShared(exchange: Exchange, authority: Text, error: Text): void {
  const arrival = exchange.arrival;
  const ending = exchange.ending;
  const isKnown = exchange.hasKnownMethod;
  putAttribute(b`http.request.method`, isKnown ? arrival.method : OTHER);
  if (!isKnown) putAttribute(b`http.request.method_original`, arrival.method);
  putAttribute(b`server.address`, hostWithoutBrackets(authority));
  putAttribute(b`error.type`, error);
  putAttribute(b`envoy.cluster`, ending.cluster);
  if (!exchange.isRpc) return;

  const method = exchange.rpcMethod;
  putAttribute(b`rpc.system.name`, b`grpc`);
  putAttribute(b`rpc.method`, method != ABSENT ? method : OTHER);
  if (method == ABSENT) putAttribute(b`rpc.method_original`, after(arrival.path, SLASH));
  if (ending.grpcStatus < 0) return;
  const status = grpcStatusName(ending.grpcStatus);
  putAttribute(b`rpc.status_code`, status);
  // Its name before version 1.45 of the conventions, which users' queries may have.
  putAttribute(b`rpc.response.status_code`, status);
}

function putPort(key: Text, address: Text, fallback: i32 = -1): void {
  const port = portOf(address);
  putCount(key, port != 0 ? port : fallback);
}

export function putServerAttributes(exchange: Exchange): void {
  const arrival = exchange.arrival;
  const ending = exchange.ending;
  putShared(exchange, arrival.authority, ending.error);
  putPort(b`server.port`, arrival.authority);
  putAttribute(b`url.scheme`, arrival.scheme);
  putAttribute(b`url.path`, arrival.path);
  if (sizeOf(arrival.query) > 0) {
    closeAttribute(writeRedacted(openAttribute(b`url.query`), arrival.query));
  }
  putAttribute(b`http.route`, exchange.pattern);
  putAttribute(b`user_agent.original`, arrival.userAgent);
  putAttribute(b`client.address`, hostWithoutBrackets(ending.client));
  putAttribute(b`network.protocol.version`, after(ending.protocol, SLASH));
  putCount(b`http.request.body.size`, ending.requestSize);
  if (ending.status > 0) {
    putCount(b`http.response.status_code`, ending.status);
    putCount(b`http.response.body.size`, ending.responseSize);
  }
  putAttribute(b`envoy.request_id`, arrival.requestId);
  putAttribute(b`envoy.route`, ending.route);
  putAttribute(b`envoy.upstream_address`, ending.upstream);
  putAttribute(b`envoy.response_flags`, ending.letters);
  putAttribute(b`envoy.response_details`, ending.details);
  if (ending.attempts > 0) putCount(b`envoy.attempts`, ending.attempts);
}

export function putClientAttributes(exchange: Exchange, hasQuery: bool): void {
  const ending = exchange.ending;
  const scheme = exchange.arrival.scheme;
  const authority = ending.sentHost;
  const target = ending.sentTarget;
  putShared(exchange, authority, ending.callError);
  putPort(b`server.port`, authority, equals(scheme, b`https`) ? 443 : 80);
  const url = openAttribute(b`url.full`)
    .text(scheme)
    .text(b`://`)
    .text(authority);
  const query = hasQuery ? after(target, QUESTION_MARK) : ABSENT;
  closeAttribute(writeTarget(url, before(target, QUESTION_MARK), query));
  putAttribute(b`network.peer.address`, hostWithoutBrackets(ending.upstream));
  putPort(b`network.peer.port`, ending.upstream);
  if (ending.isFromService) putCount(b`http.response.status_code`, ending.status);
  if (ending.attempts > 1) putCount(b`http.request.resend_count`, ending.attempts - 1);
}
