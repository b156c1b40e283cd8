// Which of Envoy's attributes a span needs. A host call for each would be half of a span's cost, so one
// CEL expression lists them. Each entry of that list still costs about a microsecond.

import { Conventions, Spans } from "../config/settings";
import { NEGLIGIBLE_DELAY } from "../span/stream-result";
import { COMMA } from "../text/chars";
import { ABSENT, addressOf, after, b, before, sizeOf, Text, wordAt } from "../text/text";
import { write, writeMore } from "../text/writer";
import { callForeign } from "./foreign";

/** In the order in which `loadResult` takes them. Bit n of a set of attributes stands for the one at place n. */
export const ATTRIBUTES = b`response.flags,upstream.request_attempt_count,request.duration,response.backend_latency,request.time,request.protocol,source.address,response.code,response.size,xds.cluster_name,request.size,response.code_details,upstream.address,xds.route_name,request.host,request.path,upstream.cx_pool_ready_duration`;
const BACKEND_LATENCY: u32 = 1 << 3;
const ALWAYS: u32 = ((1 << 10) - 1) & ~BACKEND_LATENCY;
export const REQUEST_SIZE: u32 = 1 << 10;
const DETAILS: u32 = 1 << 11;
const UPSTREAM_ADDRESS: u32 = 1 << 12;
const ROUTE: u32 = 1 << 13;
export const HOST: u32 = 1 << 14;
const PATH: u32 = 1 << 15;
const CONNECT_TIME: u32 = 1 << 16;

const NO_EXPRESSION: i64 = -1;

@unmanaged
export class ResultQuery {
  readonly listed: u32;
  /** The attributes that matter only when a request failed or was slow. They are then fetched one by one. */
  readonly onDemand: u32;
  /** Envoy's token for the compiled expression. It is valid only in the root that made it. */
  private readonly expression: i64;

  constructor(spans: Spans, hasBody: bool) {
    const usesOtelAttributes = spans.conventions != Conventions.Envoy;
    let listed = hasBody ? ALWAYS | REQUEST_SIZE : ALWAYS;
    if (usesOtelAttributes) listed |= DETAILS | UPSTREAM_ADDRESS | ROUTE;
    if (spans.conventions != Conventions.Otel) listed |= HOST;
    if (spans.client) listed |= UPSTREAM_ADDRESS | BACKEND_LATENCY;
    if (spans.client && usesOtelAttributes) listed |= HOST | PATH;
    this.listed = listed;
    this.onDemand = (usesOtelAttributes ? 0 : DETAILS) | (spans.client ? CONNECT_TIME : 0);
    this.expression = compile(listed);
  }

  /** ABSENT if an attribute is, as after a reply that Envoy made itself, or if the proxy is built without CEL. */
  fetchList(): Text {
    if (this.expression == NO_EXPRESSION) return ABSENT;
    return callForeign(b`expr_evaluate`, write().littleEndian(this.expression, 4).done());
  }

  /** Whether the list is all that the span needs. */
  suffices(list: Text): bool {
    if (list == ABSENT || this.onDemand == 0) return list != ABSENT;
    const isTimed = (this.listed & BACKEND_LATENCY) != 0;
    const delay = isTimed ? this.numberAt(list, 2) - this.numberAt(list, 3) : 0;
    return this.numberAt(list, 0) == 0 && this.numberAt(list, 1) == 1 && delay < NEGLIGIBLE_DELAY;
  }

  /** A list has a count, two sizes for each entry, and the entries. Our first four are eight bytes and two zeros each. */
  private numberAt(list: Text, index: i32): i64 {
    return wordAt(list, 4 + 8 * <i32>popcnt(this.listed) + 10 * index);
  }
}

function compile(listed: u32): i64 {
  const list = write().text(b`[`);
  const names = writeMore();
  for (let rest = ATTRIBUTES; listed; rest = after(rest, COMMA), listed >>= 1) {
    if (listed & 1) names.separate(COMMA).text(before(rest, COMMA));
  }
  const token = callForeign(b`expr_create`, list.text(b`]`).done());
  return sizeOf(token) == 4 ? <i64>load<u32>(addressOf(token)) : NO_EXPRESSION;
}
