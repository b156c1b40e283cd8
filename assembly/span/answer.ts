// What a receiver's answer means, by the OTLP specification.

import { Value } from "../config/value-maps";
import { Headers } from "../headers/headers";
import { CONTENT_TYPE } from "../headers/names";
import { decodeBase64 } from "../text/base64";
import { isPrintable, SPACE, STAR } from "../text/chars";
import { decimal64 } from "../text/numbers";
import { writePercentDecoded } from "../text/percent";
import {
  ABSENT,
  after,
  b,
  before,
  byteAt,
  drop,
  endsWith,
  includes,
  past,
  sizeOf,
  slice,
  startsWithIgnoringCase,
  Text,
} from "../text/text";
import { write, Writer } from "../text/writer";
import {
  GRPC_MESSAGE,
  GRPC_STATUS,
  grpcStatusName,
  grpcStatusOf,
  isAmong,
  RESOURCE_EXHAUSTED,
  RETRYABLE,
} from "./grpc-status";
import { bytesIn, numberIn } from "./protobuf-reader";
import { GRPC_PREFIX_SIZE } from "./receiver";

export const MAX_WAIT_MS: u64 = 5 * 60_000;
const DAY_MS: i64 = 24 * 3600_000;
/** In `Sun, 06 Nov 1994 08:49:37 GMT`. */
const CLOCK_PLACE = 17;
/** Its number in a google.rpc.Status, and in a partial success. */
const MESSAGE: u32 = 2;
const MAX_MESSAGE_SHOWN = 200;

export const NO_ANSWER = b`no connection, or no answer in time`;

export const enum Verdict {
  Accepted,
  TryAgain,
  Refused,
}

export class Answer {
  verdict: Verdict = Verdict.Accepted;
  /** How many spans of an accepted batch were rejected. */
  rejected: u64 = 0;
  /** How long the receiver asked to be left alone, in milliseconds, or 0. */
  wait: i64 = 0;
  /** For the log. */
  cause: Text = ABSENT;
  /** The receiver's own words, which may be anything. */
  message: Text = ABSENT;

  fail(cause: Text): void {
    this.verdict = Verdict.TryAgain;
    this.rejected = this.wait = 0;
    this.cause = cause;
    this.message = ABSENT;
  }

  /** `body` may be the start alone. `now` is in milliseconds since 1970. */
  read(isGrpc: bool, headers: Headers, trailers: Headers, body: Text, now: i64): void {
    this.fail(NO_ANSWER);
    // Envoy's own replies lack this header.
    if (headers.raw(b`x-envoy-upstream-service-time`) == ABSENT) return;

    const status = decimal64(headers.raw(b`:status`));
    if (isGrpc && status == 200) {
      this.readGrpc(trailers.raw(GRPC_STATUS) != ABSENT ? trailers : headers);
      body = drop(body, min(GRPC_PREFIX_SIZE, sizeOf(body)));
    } else {
      this.readHttp(status, headers.raw(b`retry-after`), now);
      const isStatus = includes(headers.raw(CONTENT_TYPE), b`protobuf`);
      this.message = isStatus ? bytesIn(body, MESSAGE, true) : body;
    }
    if (this.verdict != Verdict.Accepted) return;
    const partialSuccess = bytesIn(body, 1, true);
    this.rejected = numberIn(partialSuccess, 1);
    this.message = bytesIn(partialSuccess, MESSAGE, true);
    this.cause = b`the receiver rejected some of them`;
  }

  private readHttp(status: u64, retryAfter: Text, now: i64): void {
    const isRetryable = status == 429 || status - 502 < 3;
    this.verdict = status - 200 < 100 ? Verdict.Accepted : verdictOnFailure(isRetryable);
    this.cause = write()
      .text(b`HTTP status `)
      .decimal(status)
      .done();
    this.wait = min(retryAfterMs(retryAfter, now), MAX_WAIT_MS);
  }

  private readGrpc(trailers: Headers): void {
    const status = grpcStatusOf(trailers.raw(GRPC_STATUS));
    this.message = writePercentDecoded(write(), trailers.raw(GRPC_MESSAGE)).done();
    const info = retryInfo(decodeBase64(trailers.raw(b`grpc-status-details-bin`)));
    const delay = bytesIn(info, 1);
    const isRetryable =
      isAmong(status, RETRYABLE) || (status == RESOURCE_EXHAUSTED && info != ABSENT);
    this.verdict = status == 0 ? Verdict.Accepted : verdictOnFailure(isRetryable);
    this.cause = write()
      .text(b`gRPC status `)
      .text(grpcStatusName(status))
      .done();
    this.wait = min(numberIn(delay, 1) * 1000 + numberIn(delay, 2) / 1_000_000, MAX_WAIT_MS);
  }
}

/** The start of a receiver's message, as printable text. It may repeat the key that it was sent. */
export function writeMessage(out: Writer, message: Text, secrets: Value | null): Writer {
  for (let shown = 0; sizeOf(message) > 0 && shown < MAX_MESSAGE_SHOWN; shown++) {
    const hidden = sizeOfSecretAt(message, secrets);
    const char = byteAt(message, 0);
    out.char(hidden > 0 ? STAR : isPrintable(char) ? char : SPACE);
    message = drop(message, max(hidden, 1));
  }
  return out;
}

/** Each word counts, since a receiver may quote a token without its `Bearer`. */
function sizeOfSecretAt(text: Text, secrets: Value | null): i32 {
  let size = 0;
  for (let secret = secrets; secret; secret = secret!.next) {
    for (let rest = secret.text; rest != ABSENT; rest = after(rest, SPACE)) {
      const word = before(rest, SPACE);
      if (startsWithIgnoringCase(text, word)) size = max(size, sizeOf(word));
    }
  }
  return size;
}

function verdictOnFailure(isRetryable: bool): Verdict {
  return isRetryable ? Verdict.TryAgain : Verdict.Refused;
}

/** The RetryInfo among the details of a google.rpc.Status, or ABSENT. */
function retryInfo(status: Text): Text {
  for (
    let detail = bytesIn(status, 3);
    detail != ABSENT;
    detail = bytesIn(past(status, detail), 3)
  ) {
    if (!endsWith(bytesIn(detail, 1), b`.RetryInfo`)) continue;
    const info = bytesIn(detail, 2);
    return info != ABSENT ? info : b``;
  }
  return ABSENT;
}

/** Seconds, or a date. No wait is honoured for as long as a day, so the date's clock is enough. */
function retryAfterMs(value: Text, now: i64): u64 {
  if (sizeOf(value) < CLOCK_PLACE + 8) return decimal64(value) * 1000;
  let seconds: i64 = 0;
  for (let i = CLOCK_PLACE; i < CLOCK_PLACE + 8; i += 3) {
    seconds = seconds * 60 + decimal64(slice(value, i, i + 2));
  }
  const wait = (seconds * 1000 - (now % DAY_MS) + DAY_MS) % DAY_MS;
  return wait < DAY_MS / 2 ? wait : 0;
}
