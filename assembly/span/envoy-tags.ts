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
import { Rpc } from "./arrival";
import { closeAttribute, openAttribute, putAttribute, putOrDash } from "./attributes";
import { Ending } from "./ending";
import { Exchange } from "./exchange";
import { Gateway } from "./gateway";
import { isAmong, SERVER_FAULTS } from "./grpc-status";
import { writeTarget } from "./query";

/** The tracer's default for `max_path_tag_length`. */
const MAX_PATH_IN_URL = 256;
const TRUE = b`true`;

/** Istio names a route's operation HOST:PORT/PATH*, and its cluster outbound|PORT|SUBSET|HOST. Only the cluster can be read. */
export function serverTagName(exchange: Exchange, gateway: Gateway): Text {
  const cluster = exchange.ending.cluster;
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
  const pattern = exchange.pattern;
  return out.text(startsWith(pattern, b`/`) ? pattern : b`/*`).done();
}

/** Istio gives each of its clusters a second name for statistics, which the tracer uses. */
function writeObservableName(out: Writer, cluster: Text, gateway: Gateway): Writer {
  out.text(cluster);
  return gateway.isIstio && contains(cluster, BAR) ? out.text(b`;`) : out;
}

export function clientTagName(exchange: Exchange, gateway: Gateway): Text {
  const out = write().text(b`router `);
  return writeObservableName(out, exchange.ending.cluster, gateway)
    .text(b` egress`)
    .done();
}

function putNumberTag(key: Text, number: i64): void {
  closeAttribute(openAttribute(key).decimal(max(number, 0)));
}

/** What both spans have. `status` is 0 where there was no response. */
function putShared(
  ending: Ending,
  gateway: Gateway,
  status: i64,
  flags: Text,
  isReset: bool,
): void {
  if (sizeOf(ending.cluster) > 0) {
    putAttribute(b`upstream_cluster`, ending.cluster);
    closeAttribute(
      writeObservableName(openAttribute(b`upstream_cluster.name`), ending.cluster, gateway),
    );
  }
  putNumberTag(b`http.status_code`, status);
  putOrDash(b`response_flags`, flags);
  const hasGrpcStatus = status > 0 && ending.statedGrpcStatus != ABSENT;
  if (hasGrpcStatus) {
    putAttribute(b`grpc.status_code`, ending.statedGrpcStatus);
    putAttribute(b`grpc.message`, ending.grpcMessage);
  }
  const isGrpcFault = hasGrpcStatus && isAmong(ending.grpcStatus, SERVER_FAULTS);
  if (status <= 0 || status >= 500 || isGrpcFault || isReset) putAttribute(b`error`, TRUE);
}

/** An address that Envoy took from x-forwarded-for has no port. The connection's own is then the last one there. */
function peerOf(exchange: Exchange): Text {
  const client = exchange.ending.client;
  const forwarded = exchange.arrival.lastForwardedFor;
  return sizeOf(forwarded) > 0 && portOf(client) == 0 ? forwarded : hostWithoutBrackets(client);
}

export function putServerTags(exchange: Exchange, gateway: Gateway): void {
  const arrival = exchange.arrival;
  const ending = exchange.ending;
  const authority = ending.sentHost;
  const url = openAttribute(b`http.url`)
    .text(sizeOf(arrival.forwardedProto) > 0 ? arrival.forwardedProto : arrival.scheme)
    .text(b`://`)
    .text(authority);
  const target = writeTarget(writeMore(), arrival.path, arrival.query).done();
  giveBack(max(sizeOf(target) - MAX_PATH_IN_URL, 0));
  closeAttribute(url);

  putAttribute(b`guid:x-request-id`, arrival.requestId);
  putAttribute(b`http.method`, arrival.method);
  putOrDash(b`user_agent`, arrival.userAgent);
  putOrDash(b`http.protocol`, ending.protocol);
  putAttribute(b`peer.address`, peerOf(exchange));
  putNumberTag(b`request_size`, ending.requestSize);
  putNumberTag(b`response_size`, ending.responseSize);
  if (arrival.rpc == Rpc.Grpc) {
    putAttribute(b`grpc.path`, before(ending.sentTarget, QUESTION_MARK));
    putAttribute(b`grpc.authority`, authority);
  }
  putShared(ending, gateway, ending.status, ending.letters, false);
}

export function putClientTags(exchange: Exchange, gateway: Gateway): void {
  const ending = exchange.ending;
  putAttribute(b`upstream_address`, ending.upstream);
  putAttribute(b`peer.address`, ending.upstream);
  if (ending.attempts > 1) putNumberTag(b`retry.count`, ending.attempts - 1);

  // Where the service or the connection is not what ended the call, Envoy did.
  const isReset = startsWith(ending.details, b`upstream_reset_`);
  if (isReset) putResetReason(before(before(after(ending.details, OPEN_BRACE), CLOSE_BRACE), BAR));
  else if (!ending.isWhole) putAttribute(b`canceled`, TRUE);
  const status = ending.isFromService ? ending.status : 0;
  putShared(ending, gateway, status, isReset ? ending.letters : ABSENT, isReset);
}

/** The response's details have it with `_` for each blank. */
function putResetReason(reason: Text): void {
  const out = openAttribute(b`error.reason`);
  for (let rest = reason; rest != ABSENT; rest = after(rest, UNDERSCORE)) {
    out.separate(SPACE).text(before(rest, UNDERSCORE));
  }
  closeAttribute(out);
}
