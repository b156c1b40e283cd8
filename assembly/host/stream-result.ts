// What Envoy knows of a finished stream.

import { Headers } from "../headers/headers";
import { Rpc, rpcOf } from "../span/request-info";
import { StreamResult, VIA_UPSTREAM } from "../span/stream-result";
import { GRPC_MESSAGE, GRPC_STATUS, grpcStatusOf } from "../span/grpc-status";
import { COLON, COMMA, DOT, SLASH } from "../text/chars";
import { fieldAt } from "../text/fields";
import { decimal64 } from "../text/numbers";
import {
  ABSENT,
  after,
  b,
  before,
  contains,
  drop,
  sizeOf,
  startsWith,
  Text,
  wordAt,
} from "../text/text";
import { write } from "../text/writer";
import { nanoseconds } from "./clock";
import { ATTRIBUTES, ResultQuery, HOST, REQUEST_SIZE } from "./result-query";
import { HeaderMap, loadHeaders } from "./headers";
import { property } from "./properties";

const LAST_GOOD_STATUS: u64 = 499;
const GRPC_STATUS_PATH = b`response\0grpc_status`;

/** The host gives a list as it gives headers, with the values as the names. */
const values = new Headers();
/** The attributes that are in `values`, those to fetch one by one, and the place of the next. */
let inList: u32 = 0;
let toFetch: u32 = 0;
let place = 0;

function nextText(): Text {
  const bit: u32 = 1 << place++;
  if (inList & bit) return values.next() ? values.name : ABSENT;
  if (!(toFetch & bit)) return ABSENT;
  const name = fieldAt(ATTRIBUTES, COMMA, place - 1);
  return property(write().text(before(name, DOT)).char(0).text(after(name, DOT)).done());
}

/** -1 if there is none. */
function numberOf(bytes: Text): i64 {
  return sizeOf(bytes) == 8 ? wordAt(bytes, 0) : -1;
}

function nextNumber(): i64 {
  return numberOf(nextText());
}

/** Whether the response's status is a 5xx, or cannot be read. Call it while the response's headers pass. */
export function hasErrorStatus(): bool {
  loadHeaders(HeaderMap.Response, values);
  const status = decimal64(values.raw(b`:status`));
  return status == 0 || status > LAST_GOOD_STATUS;
}

/**
 * At the end of a stream whose response began well. True if `StreamResult.classify` would call it an
 * error, and seldom otherwise.
 */
export function mayHaveFailedLate(rpc: Rpc, hadBody: bool): bool {
  if (hadBody && numberOf(property(b`response\0flags`)) != 0) return true;
  return rpc != Rpc.None && numberOf(property(GRPC_STATUS_PATH)) != 0;
}

/** With a `list` that suffices, and no RPC, this asks the host nothing about the stream. */
export function loadResult(result: StreamResult, query: ResultQuery, list: Text, rpc: Rpc): void {
  const suffices = query.suffices(list);
  inList = list != ABSENT ? query.listed : 0;
  toFetch = suffices ? 0 : query.listed | query.onDemand;
  place = 0;
  values.open(list);
  values.rewind();

  result.flags = nextNumber();
  result.attempts = nextNumber();
  result.duration = nextNumber();
  result.backendLatency = nextNumber();
  result.startTime = nextNumber();
  result.protocol = nextText();
  result.client = nextText();
  result.status = nextNumber();
  result.responseSize = nextNumber();
  result.cluster = nextText();
  result.requestSize = nextNumber();
  result.details = nextText();
  result.upstream = withoutInternalListener(nextText());
  result.route = nextText();
  result.sentHost = nextText();
  result.sentTarget = nextText();
  result.connectTime = nextNumber();
  if (!(query.listed & REQUEST_SIZE)) result.requestSize = 0;
  if (suffices && result.details == ABSENT) result.details = VIA_UPSTREAM;
  if (rpc == Rpc.Grpc && query.listed & HOST) result.sentTarget = property(b`request\0path`);
  loadGrpcStatus(result, rpc);
  // Envoy has no duration for a stream that it has not yet marked as complete.
  if (result.duration < 0) result.duration = max(nanoseconds() - result.startTime, 0);
}

function loadGrpcStatus(result: StreamResult, rpc: Rpc): void {
  result.statedGrpcStatus = result.grpcMessage = ABSENT;
  result.isTrailersOnly = false;
  result.grpcStatus = -1;
  if (rpc == Rpc.None) return;

  loadHeaders(HeaderMap.ResponseTrailers, values);
  const isInTrailers = values.raw(GRPC_STATUS) != ABSENT;
  if (!isInTrailers) loadHeaders(HeaderMap.Response, values);
  const stated = (result.statedGrpcStatus = values.raw(GRPC_STATUS));
  result.grpcMessage = values.raw(GRPC_MESSAGE);
  result.isTrailersOnly = !isInTrailers && stated != ABSENT;
  result.isGrpcResponse = stated != ABSENT || rpcOf(values) != Rpc.None;
  if (stated != ABSENT) result.grpcStatus = grpcStatusOf(stated);
  else if (rpc == Rpc.Grpc) result.grpcStatus = numberOf(property(GRPC_STATUS_PATH));
}

const INTERNAL_SCHEME = b`envoy://`;

/** An ambient gateway reaches a pod through a listener of its own, as `envoy://connect_originate/ADDRESS`. */
function withoutInternalListener(address: Text): Text {
  if (!startsWith(address, INTERNAL_SCHEME)) return address;
  const behind = after(drop(address, sizeOf(INTERNAL_SCHEME)), SLASH);
  return contains(behind, COLON) ? behind : ABSENT;
}
