// The names and tags that Envoy's own OpenTelemetry tracer gives. Every tag is text.

import { hostWithoutBrackets, portOf } from "../text/address";
import {
  BAR,
  CLOSE_BRACE,
  COLON,
  OPEN_BRACE,
  QUESTION_MARK,
  SPACE,
  UNDERSCORE,
} from "../text/chars";
import { fieldAt } from "../text/fields";
import { ABSENT, after, b, before, contains, sizeOf, startsWith, Text } from "../text/text";
import { giveBack } from "../text/scratch";
import { write, writeMore, Writer } from "../text/writer";
import { Rpc } from "./request-info";
import { closeAttribute, openAttribute, putAttribute, putOrDash } from "./attributes";
import { StreamResult } from "./stream-result";
import { SpanData } from "./span-data";
import { GatewayAttributes } from "./gateway";
import { isAmong, SERVER_FAULTS } from "./grpc-status";
import { writeTarget } from "./query";

/** The tracer's default for `max_path_tag_length`. */
const MAX_PATH_IN_URL = 256;
const TRUE = b`true`;

/** Istio names a route's operation HOST:PORT/PATH*, and its cluster outbound|PORT|SUBSET|HOST. Only the cluster can be read. */
export function serverTagName(data: SpanData, gateway: GatewayAttributes): Text {
  const cluster = data.result.cluster;
  // The tracer adds the client's Host header to `egress`.
  if (sizeOf(cluster) == 0) return gateway.isIstioGateway ? b`egress` : b`ingress`;
  const host = fieldAt(cluster, BAR, 3);
  const out = write();
  if (sizeOf(host) > 0)
    out
      .text(host)
      .char(COLON)
      .text(fieldAt(cluster, BAR, 1));
  else out.text(cluster);
  const pattern = data.pattern;
  return out.text(startsWith(pattern, b`/`) ? pattern : b`/*`).done();
}

/** Istio gives each of its clusters a second name for statistics, which the tracer uses. */
function writeObservableName(out: Writer, cluster: Text, gateway: GatewayAttributes): Writer {
  out.text(cluster);
  return gateway.isIstio && contains(cluster, BAR) ? out.text(b`;`) : out;
}

export function clientTagName(data: SpanData, gateway: GatewayAttributes): Text {
  const out = write().text(b`router `);
  return writeObservableName(out, data.result.cluster, gateway)
    .text(b` egress`)
    .done();
}

function putNumberTag(key: Text, number: i64): void {
  closeAttribute(openAttribute(key).decimal(max(number, 0)));
}

/** What both spans have. `status` is 0 where there was no response. */
function putShared(
  result: StreamResult,
  gateway: GatewayAttributes,
  status: i64,
  flags: Text,
  isReset: bool,
): void {
  if (sizeOf(result.cluster) > 0) {
    putAttribute(b`upstream_cluster`, result.cluster);
    closeAttribute(
      writeObservableName(openAttribute(b`upstream_cluster.name`), result.cluster, gateway),
    );
  }
  putNumberTag(b`http.status_code`, status);
  putOrDash(b`response_flags`, flags);
  const hasGrpcStatus = status > 0 && result.statedGrpcStatus != ABSENT;
  if (hasGrpcStatus) {
    putAttribute(b`grpc.status_code`, result.statedGrpcStatus);
    putAttribute(b`grpc.message`, result.grpcMessage);
  }
  const isGrpcFault = hasGrpcStatus && isAmong(result.grpcStatus, SERVER_FAULTS);
  if (status <= 0 || status >= 500 || isGrpcFault || isReset) putAttribute(b`error`, TRUE);
}

/** The direct peer's address. A client address with no port came from x-forwarded-for, whose last entry is then the peer. */
function peerOf(data: SpanData): Text {
  const client = data.result.client;
  const forwarded = data.request.lastForwardedFor;
  return sizeOf(forwarded) > 0 && portOf(client) == 0 ? forwarded : hostWithoutBrackets(client);
}

export function putServerTags(data: SpanData, gateway: GatewayAttributes): void {
  const request = data.request;
  const result = data.result;
  const authority = result.sentHost;
  const url = openAttribute(b`http.url`)
    .text(sizeOf(request.forwardedProto) > 0 ? request.forwardedProto : request.scheme)
    .text(b`://`)
    .text(authority);
  const target = writeTarget(writeMore(), request.path, request.query).done();
  // Cut the path and the query, as the tracer does.
  giveBack(max(sizeOf(target) - MAX_PATH_IN_URL, 0));
  closeAttribute(url);

  putAttribute(b`guid:x-request-id`, request.requestId);
  putAttribute(b`http.method`, request.method);
  putOrDash(b`user_agent`, request.userAgent);
  putOrDash(b`http.protocol`, result.protocol);
  putAttribute(b`peer.address`, peerOf(data));
  putNumberTag(b`request_size`, result.requestSize);
  putNumberTag(b`response_size`, result.responseSize);
  if (request.rpc == Rpc.Grpc) {
    putAttribute(b`grpc.path`, before(result.sentTarget, QUESTION_MARK));
    putAttribute(b`grpc.authority`, authority);
  }
  putShared(result, gateway, result.status, result.flagNames, false);
}

export function putClientTags(data: SpanData, gateway: GatewayAttributes): void {
  const result = data.result;
  putAttribute(b`upstream_address`, result.upstream);
  putAttribute(b`peer.address`, result.upstream);
  if (result.attempts > 1) putNumberTag(b`retry.count`, result.attempts - 1);

  // Where the service or the connection is not what ended the call, Envoy did.
  const isReset = startsWith(result.details, b`upstream_reset_`);
  if (isReset) putResetReason(before(before(after(result.details, OPEN_BRACE), CLOSE_BRACE), BAR));
  else if (!result.isWhole) putAttribute(b`canceled`, TRUE);
  const status = result.isFromService ? result.status : 0;
  putShared(result, gateway, status, isReset ? result.flagNames : ABSENT, isReset);
}

/** Writes the reset reason with blanks, where Envoy's response details have `_`. */
function putResetReason(reason: Text): void {
  const out = openAttribute(b`error.reason`);
  for (let rest = reason; rest != ABSENT; rest = after(rest, UNDERSCORE)) {
    out.separate(SPACE).text(before(rest, UNDERSCORE));
  }
  closeAttribute(out);
}
