// A finished request to its spans, as entries of a batch.

import { Conventions, Spans } from "../config/settings";
import { ABSENT, b, sizeOf, Text } from "../text/text";
import { write, writeMore } from "../text/writer";
import { putAttribute, putHeaders, skipKeysSetIn } from "./attributes";
import { clientName, putClientAttributes, putServerAttributes, serverName } from "./conventions";
import { clientTagName, putClientTags, putServerTags, serverTagName } from "./envoy-tags";
import { Exchange } from "./exchange";
import { putIds, putSummary, SpanKind } from "./fields";
import { Gateway } from "./gateway";
import { close, open } from "./protobuf";
import { SPANS } from "./receiver";

export function hasClientSpan(exchange: Exchange): bool {
  return exchange.clientSpan != 0 && exchange.ending.attempts > 0;
}

/** The server span, and then the client span if there is one. */
export function spanBytes(exchange: Exchange, spans: Spans, gateway: Gateway): Text {
  const context = exchange.context;
  const ending = exchange.ending;
  const end = ending.startTime + ending.duration;
  const hasTags = spans.conventions != Conventions.Otel;
  const hasAttributes = spans.conventions != Conventions.Envoy;
  const hasClient = hasClientSpan(exchange);
  // A name is a text of its own, so both come before the first byte of a span.
  const name = hasTags ? serverTagName(exchange, gateway) : serverName(exchange);
  const callName = !hasClient
    ? ABSENT
    : hasTags
      ? clientTagName(exchange, gateway)
      : clientName(exchange);

  const out = write();
  const server = open(SPANS);
  putIds(SpanKind.Server, context, context.span, exchange.parent);
  putSummary(name, ending.startTime, end, ending.error != ABSENT);
  putUsersAttributes(exchange, spans, gateway);
  server.text(gateway.ofServer).text(exchange.arrival.fields);
  putAttribute(b`tracebridge.kept`, exchange.keptFor);
  putHeaders(b`http.response.header.`, spans.responseHeaders, exchange.response);
  if (hasAttributes) putServerAttributes(exchange);
  if (hasTags) putServerTags(exchange, gateway);
  close(server);
  if (!hasClient) return out.done();

  const client = open(SPANS);
  putIds(SpanKind.Client, context, exchange.clientSpan, context.span);
  putSummary(callName, ending.callStart(exchange.respondedAt), end, ending.callError != ABSENT);
  putUsersAttributes(exchange, spans, gateway);
  if (hasAttributes) putClientAttributes(exchange, spans.query);
  if (hasTags) putClientTags(exchange, gateway);
  close(client);
  return out.done();
}

/** An attribute that is written after these is left out if it has the key of one of them. */
function putUsersAttributes(exchange: Exchange, spans: Spans, gateway: Gateway): void {
  writeMore().text(gateway.ofBoth);
  skipKeysSetIn(null);
  for (let value = spans.attributes; value; value = value!.next) {
    if (value.header == ABSENT) continue;
    const text = exchange.sent.raw(value.header);
    putAttribute(value.name, sizeOf(text) > 0 ? text : value.text);
  }
  skipKeysSetIn(spans.attributes);
}
