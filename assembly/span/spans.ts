// Encodes a finished request's spans, as entries of a batch.

import { Conventions, Spans } from "../config/settings";
import { ABSENT, b, sizeOf, Text } from "../text/text";
import { write, writeMore } from "../text/writer";
import { putAttribute, putHeaders, skipKeysSetIn } from "./attributes";
import { clientName, putClientAttributes, putServerAttributes, serverName } from "./conventions";
import { clientTagName, putClientTags, putServerTags, serverTagName } from "./envoy-tags";
import { SpanData } from "./span-data";
import { putIds, putSummary, SpanKind } from "./fields";
import { GatewayAttributes } from "./gateway";
import { close, open } from "./protobuf";
import { SPANS } from "./receiver";

export function hasClientSpan(data: SpanData): bool {
  return data.clientSpan != 0 && data.result.attempts > 0;
}

/** The server span, and then the client span if there is one. */
export function spanBytes(data: SpanData, spans: Spans, gateway: GatewayAttributes): Text {
  const context = data.context;
  const result = data.result;
  const end = result.startTime + result.duration;
  const usesEnvoyTags = spans.conventions != Conventions.Otel;
  const usesOtelAttributes = spans.conventions != Conventions.Envoy;
  const hasClient = hasClientSpan(data);
  // A name is a text of its own, so both come before the first byte of a span.
  const name = usesEnvoyTags ? serverTagName(data, gateway) : serverName(data);
  const callName = !hasClient
    ? ABSENT
    : usesEnvoyTags
      ? clientTagName(data, gateway)
      : clientName(data);

  const out = write();
  const server = open(SPANS);
  putIds(SpanKind.Server, context, context.span, data.parent);
  putSummary(name, result.startTime, end, result.error != ABSENT);
  putUsersAttributes(data, spans, gateway);
  server.text(gateway.serverAttributes).text(data.request.fields);
  putAttribute(b`tracebridge.kept`, data.keptReason);
  putHeaders(b`http.response.header.`, spans.responseHeaders, data.response);
  if (usesOtelAttributes) putServerAttributes(data);
  if (usesEnvoyTags) putServerTags(data, gateway);
  close(server);
  if (!hasClient) return out.done();

  const client = open(SPANS);
  putIds(SpanKind.Client, context, data.clientSpan, context.span);
  putSummary(callName, result.callStart(data.respondedAt), end, result.callError != ABSENT);
  putUsersAttributes(data, spans, gateway);
  if (usesOtelAttributes) putClientAttributes(data, spans.query);
  if (usesEnvoyTags) putClientTags(data, gateway);
  close(client);
  return out.done();
}

/** An attribute that is written after these is left out if it has the key of one of them. */
function putUsersAttributes(data: SpanData, spans: Spans, gateway: GatewayAttributes): void {
  writeMore().text(gateway.commonAttributes);
  skipKeysSetIn(null);
  for (let value = spans.attributes; value; value = value!.next) {
    if (value.header == ABSENT) continue;
    const text = data.sent.raw(value.header);
    putAttribute(value.name, sizeOf(text) > 0 ? text : value.text);
  }
  skipKeysSetIn(spans.attributes);
}
