import { execFileSync } from "node:child_process";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { beforeAll, expect, test } from "vitest";
import { cached } from "../../cli/cache.ts";
import { Child } from "../../cli/envoy/child.ts";
import { send } from "../../cli/envoy/client.ts";
import { freePort } from "../../cli/envoy/ports.ts";
import { packagePath } from "../../cli/package.ts";
import { AWS, GOOGLE, sentSpan, SPAN, TRACE } from "../support/cases.ts";
import { file, folder, renderEnvoy } from "../support/command.ts";
import { go } from "../support/go.ts";
import { found, received, serve, startConfigured, stopAtEnd } from "../support/servers.ts";
import { echoServer } from "../../envoy/echo.mjs";

const VERSION = "v0.165.0";
const records = [];
const spans = [];
let binary, collector, plain, joined, httpPort;

function buildCollector() {
  const built = cached(`otelcol-${VERSION}`, (target) => {
    console.error(
      `Building the Collector ${VERSION}, which takes some minutes, once. Set OTELCOL to use your own.`,
    );
    go(
      [
        "run",
        `go.opentelemetry.io/collector/cmd/builder@${VERSION}`,
        "--config",
        packagePath("test/collector/builder.yaml"),
      ],
      target,
    );
  });
  return join(built, "otelcol");
}

beforeAll(async () => {
  binary = process.env.OTELCOL || buildCollector();
  const backend = await serve(
    createServer(async (request, response) => {
      const { resourceLogs = [], resourceSpans = [] } = await json(request);
      records.push(
        ...resourceLogs.flatMap(({ resource, scopeLogs }) =>
          scopeLogs.flatMap(({ logRecords }) =>
            logRecords.map((record) => ({ ...record, resource })),
          ),
        ),
      );
      spans.push(
        ...resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap((scope) => scope.spans)),
      );
      response.setHeader("content-type", "application/json").end("{}");
    }),
  );
  const grpcPort = await freePort();
  httpPort = await freePort();
  // Laid over the shipped file: free ports, and an exporter that this test can read.
  const exporters = ["otlp_http"];
  const overlay = {
    receivers: {
      otlp: {
        protocols: {
          grpc: { endpoint: `127.0.0.1:${grpcPort}` },
          http: { endpoint: `127.0.0.1:${httpPort}` },
        },
      },
    },
    exporters: {
      otlp_http: { endpoint: `http://127.0.0.1:${backend}`, encoding: "json", compression: "none" },
    },
    service: {
      telemetry: { metrics: { level: "none" } },
      pipelines: { logs: { exporters }, traces: { exporters } },
    },
  };
  const files = [
    packagePath("envoy/otel-collector.yaml"),
    file("overlay.yaml", JSON.stringify(overlay)),
  ];
  collector = stopAtEnd(
    new Child(
      "The Collector",
      binary,
      files.map((path) => `--config=${path}`),
      { folder },
    ),
  );
  await collector.waitFor(() => collector.stderr.includes("Everything is ready"));

  const echo = echoServer().prependListener(
    "request",
    ({ url }, response) => (response.statusCode = Number(/^\/(\d{3})$/.exec(url)?.[1] ?? 200)),
  );
  const upstream = `127.0.0.1:${await serve(echo)}`;
  const words = ["--otlp-logs", `127.0.0.1:${grpcPort}`];
  plain = await startConfigured(renderEnvoy(upstream, [...words, "--service-name", "edge 100%"]));
  joined = await startConfigured(
    renderEnvoy(upstream, [...words, "--otlp-traces", `http://127.0.0.1:${httpPort}`]),
  );
});

const attributesOf = ({ attributes = [] }) =>
  Object.fromEntries(
    attributes.map(({ key, value }) => [key, value.stringValue ?? Number(value.intValue)]),
  );
const recordOf = (text) => found(() => records.find(({ body }) => body.stringValue.includes(text)));
const post = (signal, body) =>
  fetch(`http://127.0.0.1:${httpPort}/v1/${signal}`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  });

test("a record has its own ids, flags, severity, body and attributes", async () => {
  await send(plain.port, [GOOGLE, ["user-agent", 'a "b" {c}']], "/orders?page=2");
  const record = await recordOf("/orders");
  expect(record).toMatchObject({
    traceId: TRACE,
    spanId: SPAN,
    flags: 1,
    severityNumber: 9,
    severityText: "INFO",
    body: { stringValue: "GET /orders 200" },
  });
  expect(attributesOf(record)).toEqual({
    "http.request.method": "GET",
    "http.request.body.size": 0,
    "http.response.status_code": 200,
    "http.response.body.size": expect.any(Number),
    "url.scheme": "http",
    "url.path": "/orders",
    "url.query": "page=2",
    "network.protocol.version": "1.1",
    "client.address": "127.0.0.1",
    "server.address": "127.0.0.1",
    "server.port": plain.port,
    "user_agent.original": 'a "b" {c}',
  });
  expect(attributesOf(record.resource)["service.name"]).toBe("edge 100%");
});

test("a record with no trace, or with odd bytes, is kept, and so is the rest of its batch", async () => {
  await send(plain.port, [], "/untraced");
  await send(plain.port, [GOOGLE, ["user-agent", "\xff\xfe"]], "/odd");
  await send(plain.port, [[GOOGLE[0], `${GOOGLE[1]};o=0`]], "/unsampled");
  const [untraced, odd, unsampled] = [
    await recordOf("/untraced"),
    await recordOf("/odd"),
    await recordOf("/unsampled"),
  ];
  expect([untraced.traceId || undefined, untraced.severityText]).toEqual([undefined, "INFO"]);
  expect(Object.values(attributesOf(untraced))).not.toContain("-");
  expect([odd.traceId, unsampled.traceId, unsampled.flags ?? 0]).toEqual([TRACE, TRACE, 0]);
});

test.each([
  [404, "WARN", 13],
  [503, "ERROR", 17],
])("a %i is %s", async (status, severityText, severityNumber) => {
  await send(plain.port, [GOOGLE], `/${status}`);
  expect(await recordOf(`/${status}`)).toMatchObject({ severityText, severityNumber });
});

test("beside the tracer, a trace from an AWS balancer has a true root, and its record names that span", async () => {
  const { span } = sentSpan(await received(joined.port, [AWS], "/joined"));
  const exported = await found(() => spans.find(({ spanId }) => spanId === span));
  expect([exported.traceId, exported.parentSpanId ?? ""]).toEqual([TRACE, ""]);
  expect(await recordOf("/joined")).toMatchObject({ traceId: TRACE, spanId: span, flags: 1 });
});

test.each([
  ["the stand-in", TRACE, TRACE.slice(0, 16), ""],
  ["the stand-in of a 64-bit trace", TRACE.slice(16).padStart(32, "0"), TRACE.slice(16), ""],
  ["a real span", TRACE, SPAN, SPAN],
  ["a real span named after the trace's last digits", TRACE, TRACE.slice(16), TRACE.slice(16)],
])("a span whose parent is %s", async (name, traceId, parentSpanId, expected) => {
  await post("traces", {
    resourceSpans: [
      { scopeSpans: [{ spans: [{ name, traceId, parentSpanId, spanId: "1".repeat(16) }] }] },
    ],
  });
  expect((await found(() => spans.find((span) => span.name === name))).parentSpanId ?? "").toBe(
    expected,
  );
});

test("another sender's record passes unchanged", async () => {
  const record = {
    body: { stringValue: "from a service" },
    severityText: "DEBUG",
    attributes: [{ key: "url.query", value: { stringValue: "-" } }],
  };
  await post("logs", { resourceLogs: [{ scopeLogs: [{ logRecords: [record] }] }] });
  expect(await recordOf("from a service")).toMatchObject(record);
});

test("no statement failed or is deprecated", () => {
  expect(collector.stderr).not.toMatch(/\t(warn|error)\t/);
});

test("the Collector takes the compose file's configuration", () => {
  expect(() =>
    execFileSync(binary, [
      "validate",
      `--config=${packagePath("envoy/compose/otel-collector.yaml")}`,
    ]),
  ).not.toThrow();
});
