// Takes spans as Envoy's Zipkin and Datadog tracers send them, and gives them the shape of OTLP's.

import { decode } from "@msgpack/msgpack";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { serve } from "../support/servers.ts";

const ofZipkin = ({ traceId, id, parentId = "", name, kind, tags, localEndpoint }) => ({
  ...{ trace: traceId, span: id, parent: parentId, name, kind: kind.toLowerCase() },
  ...{ attributes: tags, resource: { "service.name": localEndpoint.serviceName } },
});

const hex = (id) => BigInt(id).toString(16).padStart(16, "0");

function ofDatadog(spans) {
  const high = spans.map(({ meta }) => meta["_dd.p.tid"]).find(Boolean) ?? hex(0);
  const isKept = spans.some(({ metrics }) => metrics._sampling_priority_v1 > 0);
  return (isKept ? spans : []).map(({ trace_id, span_id, parent_id, resource, meta, service }) => ({
    ...{ trace: high + hex(trace_id), span: hex(span_id), name: resource },
    parent: BigInt(parent_id) ? hex(parent_id) : "",
    kind: "upstream_address" in meta ? "client" : "server",
    ...{ attributes: meta, resource: { "service.name": service } },
  }));
}

/** Adds each span to `spans`, and gives its port. */
export const startOtherReceiver = (spans) =>
  serve(
    createServer(async (request, response) => {
      const body = await buffer(request).catch(() => undefined);
      if (body && request.url === "/api/v2/spans") spans.push(...JSON.parse(body).map(ofZipkin));
      if (body && request.url === "/v0.4/traces")
        spans.push(...decode(body, { useBigInt64: true }).flatMap(ofDatadog));
      response.writeHead(request.url === "/api/v2/spans" ? 202 : 200).end("{}");
    }),
  );
