// What a span needs of a request as it arrived. Later filters and the route may change its headers.

import { Conventions, Spans } from "../config/settings";
import { Headers } from "../headers/headers";
import {
  AUTHORITY,
  CONTENT_TYPE,
  FORWARDED_PROTO,
  METHOD,
  PATH,
  SCHEME,
  USER_AGENT,
} from "../headers/names";
import { Outcome } from "../steps/outcome";
import { COMMA, PLUS, QUESTION_MARK, SEMICOLON } from "../text/chars";
import { lastField } from "../text/fields";
import {
  ABSENT,
  addressOf,
  after,
  b,
  before,
  cut,
  drop,
  equalsIgnoringCase,
  sizeOf,
  slice,
  startsWithIgnoringCase,
  Text,
} from "../text/text";
import { write, writeMore } from "../text/writer";
import { putAttribute, putHeaders, putOrDash, skipKeysSetIn } from "./attributes";
import { putLink } from "./fields";
import { MAX_TEXT_BYTES } from "./protobuf";

const SIZE_BYTES = 4;
/**
 * The most bytes that are saved of a value. Three more than a span takes, so that the later cut sees a
 * whole UTF-8 character.
 */
const MAX_SAVED = MAX_TEXT_BYTES + 3;

export const enum Rpc {
  None,
  Grpc,
  /** gRPC-Web. Its status is usually in the body, where the module cannot see it. */
  Web,
}

export function rpcOf(headers: Headers): Rpc {
  const type = before(before(headers.raw(CONTENT_TYPE), PLUS), SEMICOLON);
  if (equalsIgnoringCase(type, b`application/grpc`)) return Rpc.Grpc;
  return startsWithIgnoringCase(type, b`application/grpc-web`) ? Rpc.Web : Rpc.None;
}

function save(text: Text, limit: i32 = MAX_SAVED): void {
  const saved = cut(text, limit);
  writeMore().littleEndian(sizeOf(saved), SIZE_BYTES).text(saved);
}

/** Those of Envoy's tags that are just a header. */
function putHeaderTags(headers: Headers): void {
  putAttribute(b`guid:x-client-trace-id`, headers.raw(b`x-client-trace-id`));
  putOrDash(b`downstream_cluster`, headers.raw(b`x-envoy-downstream-service-cluster`));
  if (rpcOf(headers) != Rpc.Grpc) return;
  putAttribute(b`grpc.content_type`, headers.raw(CONTENT_TYPE));
  putAttribute(b`grpc.timeout`, headers.raw(b`grpc-timeout`));
}

/** The bytes that `RequestInfo.open` reads, in the same order. */
export function requestInfoBytes(
  spans: Spans,
  outcome: Outcome,
  headers: Headers,
  requestId: Text,
): Text {
  const out = write();
  const target = headers.raw(PATH);
  save(headers.raw(METHOD));
  save(headers.raw(SCHEME));
  save(headers.raw(AUTHORITY));
  save(before(target, QUESTION_MARK));
  save(spans.query ? after(target, QUESTION_MARK) : ABSENT);
  save(headers.raw(USER_AGENT));
  save(requestId);
  save(outcome.context.state, i32.MAX_VALUE);
  const usesEnvoyTags = spans.conventions != Conventions.Otel;
  save(usesEnvoyTags ? headers.raw(FORWARDED_PROTO) : ABSENT);
  save(usesEnvoyTags ? lastField(headers.raw(b`x-forwarded-for`), COMMA) : ABSENT);
  putLink(outcome.link);
  skipKeysSetIn(spans.attributes);
  if (usesEnvoyTags) putHeaderTags(headers);
  putHeaders(b`http.request.header.`, spans.requestHeaders, headers);
  return out.done();
}

/** A text that the request lacked is empty. */
export class RequestInfo {
  method: Text = ABSENT;
  scheme: Text = ABSENT;
  authority: Text = ABSENT;
  path: Text = ABSENT;
  query: Text = ABSENT;
  userAgent: Text = ABSENT;
  rpc: Rpc = Rpc.None;
  requestId: Text = ABSENT;
  /** The tracestate. */
  state: Text = ABSENT;
  /** These two are for Envoy's tags alone. */
  forwardedProto: Text = ABSENT;
  lastForwardedFor: Text = ABSENT;
  /** The link and the headers that are recorded, as encoded fields of the server span. `open` also uses it as its cursor. */
  fields: Text = ABSENT;

  open(bytes: Text, rpc: Rpc): void {
    this.rpc = rpc;
    this.fields = bytes;
    this.method = this.next();
    this.scheme = this.next();
    this.authority = this.next();
    this.path = this.next();
    this.query = this.next();
    this.userAgent = this.next();
    this.requestId = this.next();
    this.state = this.next();
    this.forwardedProto = this.next();
    this.lastForwardedFor = this.next();
  }

  private next(): Text {
    const bytes = this.fields;
    const end = SIZE_BYTES + load<i32>(addressOf(slice(bytes, 0, SIZE_BYTES)));
    this.fields = drop(bytes, end);
    return slice(bytes, SIZE_BYTES, end);
  }
}
