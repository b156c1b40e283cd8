// Names and attributes by OpenTelemetry's semantic conventions for HTTP and RPC.

import { hostWithoutBrackets, portOf } from "../text/address";
import { QUESTION_MARK, SLASH, SPACE } from "../text/chars";
import { ABSENT, after, b, before, equals, sizeOf, Text } from "../text/text";
import { write } from "../text/writer";
import { closeAttribute, openAttribute, putAttribute, putCount } from "./attributes";
import { SpanData } from "./span-data";
import { grpcStatusName } from "./grpc-status";
import { writeRedacted, writeTarget } from "./query";

const OTHER = b`_OTHER`;

export function clientName(data: SpanData): Text {
  if (!data.isRpc) return data.hasKnownMethod ? data.request.method : b`HTTP`;
  const method = data.rpcMethod;
  return method != ABSENT ? method : b`grpc`;
}

export function serverName(data: SpanData): Text {
  const name = clientName(data);
  const route = data.pattern != ABSENT ? data.pattern : data.result.route;
  if (data.isRpc || sizeOf(route) == 0) return name;
  return write().text(name).char(SPACE).text(route).done();
}

/** What both spans have. */
function putShared(data: SpanData, authority: Text, error: Text): void {
  const request = data.request;
  const result = data.result;
  const isKnown = data.hasKnownMethod;
  putAttribute(b`http.request.method`, isKnown ? request.method : OTHER);
  if (!isKnown) putAttribute(b`http.request.method_original`, request.method);
  putAttribute(b`server.address`, hostWithoutBrackets(authority));
  putAttribute(b`error.type`, error);
  putAttribute(b`envoy.cluster`, result.cluster);
  if (!data.isRpc) return;

  const method = data.rpcMethod;
  putAttribute(b`rpc.system.name`, b`grpc`);
  putAttribute(b`rpc.method`, method != ABSENT ? method : OTHER);
  if (method == ABSENT) putAttribute(b`rpc.method_original`, after(request.path, SLASH));
  if (result.grpcStatus < 0) return;
  const status = grpcStatusName(result.grpcStatus);
  putAttribute(b`rpc.status_code`, status);
  // Its name before version 1.45 of the conventions, which users' queries may have.
  putAttribute(b`rpc.response.status_code`, status);
}

function putPort(key: Text, address: Text, fallback: i32 = -1): void {
  const port = portOf(address);
  putCount(key, port != 0 ? port : fallback);
}

export function putServerAttributes(data: SpanData): void {
  const request = data.request;
  const result = data.result;
  putShared(data, request.authority, result.error);
  putPort(b`server.port`, request.authority);
  putAttribute(b`url.scheme`, request.scheme);
  putAttribute(b`url.path`, request.path);
  if (sizeOf(request.query) > 0) {
    closeAttribute(writeRedacted(openAttribute(b`url.query`), request.query));
  }
  putAttribute(b`http.route`, data.pattern);
  putAttribute(b`user_agent.original`, request.userAgent);
  putAttribute(b`client.address`, hostWithoutBrackets(result.client));
  putAttribute(b`network.protocol.version`, after(result.protocol, SLASH));
  putCount(b`http.request.body.size`, result.requestSize);
  if (result.status > 0) {
    putCount(b`http.response.status_code`, result.status);
    putCount(b`http.response.body.size`, result.responseSize);
  }
  putAttribute(b`envoy.request_id`, request.requestId);
  putAttribute(b`envoy.route`, result.route);
  putAttribute(b`envoy.upstream_address`, result.upstream);
  putAttribute(b`envoy.response_flags`, result.flagNames);
  putAttribute(b`envoy.response_details`, result.details);
  if (result.attempts > 0) putCount(b`envoy.attempts`, result.attempts);
}

export function putClientAttributes(data: SpanData, hasQuery: bool): void {
  const result = data.result;
  const scheme = data.request.scheme;
  const authority = result.sentHost;
  const target = result.sentTarget;
  putShared(data, authority, result.callError);
  putPort(b`server.port`, authority, equals(scheme, b`https`) ? 443 : 80);
  const url = openAttribute(b`url.full`)
    .text(scheme)
    .text(b`://`)
    .text(authority);
  const query = hasQuery ? after(target, QUESTION_MARK) : ABSENT;
  closeAttribute(writeTarget(url, before(target, QUESTION_MARK), query));
  putAttribute(b`network.peer.address`, hostWithoutBrackets(result.upstream));
  putPort(b`network.peer.port`, result.upstream);
  if (result.isFromService) putCount(b`http.response.status_code`, result.status);
  if (result.attempts > 1) putCount(b`http.request.resend_count`, result.attempts - 1);
}
