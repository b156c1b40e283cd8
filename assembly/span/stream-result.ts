// How a stream ended, and whether that is an error for the gateway and for its call.

import { COMMA } from "../text/chars";
import { ABSENT, after, b, before, endsWith, equals, startsWith, Text } from "../text/text";
import { write } from "../text/writer";
import { Rpc } from "./request-info";
import {
  GRPC_CANCELLED,
  GRPC_UNKNOWN,
  grpcStatusName,
  isAmong,
  SERVER_FAULTS,
} from "./grpc-status";

/** Envoy's response flags in the order of their bits, as its access log spells them. */
const RESPONSE_FLAGS = b`LH,UH,UT,LR,UR,UF,UC,UO,NR,DI,FI,RL,UAEX,RLSE,DC,URX,SI,IH,DPE,UMSDR,RFCF,NFCF,DT,UPE,NC,OM,DF,DO,DR,UDO`;
/** The response flags DC and DR, which say that the client disconnected or reset the stream. */
const CLIENT_LEFT: i64 = (1 << 14) | (1 << 28);

export const VIA_UPSTREAM = b`via_upstream`;
/** With less time than this outside the call, the client span starts with the server span. */
export const NEGLIGIBLE_DELAY: i64 = 1_000_000;
const SWITCHING_PROTOCOLS = 101;
const REQUEST_TIMEOUT = 408;
/** A response that is no larger fits the windows of HTTP/2, so a slow client cannot hold it up. */
const UNHINDERED_SIZE = 64 * 1024;

/** What Envoy knows of a finished stream. A number that it lacks is -1, and times are in nanoseconds. */
export class StreamResult {
  startTime: i64 = 0;
  duration: i64 = 0;
  status: i64 = 0;
  flags: i64 = 0;
  requestSize: i64 = 0;
  responseSize: i64 = 0;
  attempts: i64 = 0;
  protocol: Text = ABSENT;
  client: Text = ABSENT;
  details: Text = ABSENT;
  cluster: Text = ABSENT;
  route: Text = ABSENT;
  upstream: Text = ABSENT;
  /** The host and the path that went to the service, after any rewrite by the route. */
  sentHost: Text = ABSENT;
  sentTarget: Text = ABSENT;
  /** Of the last attempt: from its first byte out to its last byte in, and the wait for a connection before. */
  backendLatency: i64 = 0;
  connectTime: i64 = 0;
  /** Where the response has no status, Envoy makes one of the HTTP status. */
  grpcStatus: i64 = 0;
  /** These four are of the response itself. */
  statedGrpcStatus: Text = ABSENT;
  grpcMessage: Text = ABSENT;
  isTrailersOnly: bool = false;
  isGrpcResponse: bool = false;

  /** These three are set by `classify`. An error is its `error.type`. */
  flagNames: Text = ABSENT;
  error: Text = ABSENT;
  callError: Text = ABSENT;

  get clientLeft(): bool {
    return (this.flags & CLIENT_LEFT) != 0;
  }

  /** Whether the stream ended with the end of a service's response. */
  get isWhole(): bool {
    return equals(this.details, VIA_UPSTREAM);
  }

  /** Whether the status is a service's. After an attempt, Envoy's own replies are errors or gRPC statuses. */
  get isFromService(): bool {
    const status = this.status;
    return (
      status > 0 &&
      (this.isWhole || !(status >= 500 || status == REQUEST_TIMEOUT || this.isTrailersOnly))
    );
  }

  /**
   * Whether the service or a timeout broke off the response. A WebSocket never counts. The log's severity
   * has this rule too.
   */
  private get isCutShort(): bool {
    const isBroken = startsWith(this.details, b`upstream_`) || endsWith(this.details, b`_timeout`);
    return isBroken && this.status != SWITCHING_PROTOCOLS && this.status != REQUEST_TIMEOUT;
  }

  classify(rpc: Rpc): void {
    this.flags = max(this.flags, 0);
    this.flagNames = flagNamesOf(this.flags);
    // With no status in the response Envoy says UNKNOWN, or nothing, even of a call that the client cancelled.
    const lacksStatus = this.status <= 0 || this.grpcStatus == GRPC_UNKNOWN;
    const isCancelled = rpc == Rpc.Grpc && lacksStatus && this.clientLeft;
    if (isCancelled) this.grpcStatus = GRPC_CANCELLED;

    const status = this.status;
    const cause = this.flagNames != ABSENT ? this.flagNames : b`_OTHER`;
    const code = status >= 400 ? write().decimal(status).done() : ABSENT;
    const grpcName = this.grpcStatus > 0 && !isCancelled ? grpcStatusName(this.grpcStatus) : ABSENT;
    const broke = (status <= 0 ? !this.clientLeft : this.isCutShort) ? cause : ABSENT;

    if (status > 0 && isAmong(this.grpcStatus, SERVER_FAULTS)) this.error = grpcName;
    else this.error = status >= 500 ? code : broke;

    if (status > 0 && !this.isFromService) this.callError = cause;
    else this.callError = grpcName != ABSENT ? grpcName : code != ABSENT ? code : broke;
  }

  /**
   * Envoy tells how long the call took, and not when it began, so this counts back from the end. A slow
   * client delays that end, and then it counts back from `respondedAt`, which errs on the early side.
   */
  callStart(respondedAt: i64): i64 {
    const isTimed = this.attempts == 1 && this.backendLatency >= 0;
    if (!isTimed || this.duration - this.backendLatency < NEGLIGIBLE_DELAY) return this.startTime;
    const end = this.startTime + this.duration;
    const from = this.responseSize > UNHINDERED_SIZE ? min(respondedAt, end) : end;
    return max(from - this.backendLatency - max(this.connectTime, 0), this.startTime);
  }
}

function flagNamesOf(flags: u64): Text {
  const out = write();
  for (let rest = RESPONSE_FLAGS; rest != ABSENT && flags; rest = after(rest, COMMA), flags >>= 1) {
    if (flags & 1) out.separate(COMMA).text(before(rest, COMMA));
  }
  return out.doneOrAbsent();
}
