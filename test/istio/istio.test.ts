import { readFileSync } from "node:fs";
import { afterEach, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { send } from "../../cli/envoy/client.ts";
import { MODULE_PATH } from "../../cli/package.ts";
import { stats } from "../../scripts/harness/proxy.ts";
import { spanOf } from "../../scripts/harness/spellings.ts";
import { AWS, DEFAULT_CASES, expectCase, GOOGLE, REWRITTEN, SPAN, TRACE, TRACEPARENT } from "../support/cases.ts";
import { folder, render } from "../support/command.ts";
import { eventually, received, startEcho, startSpanSink } from "../support/servers.ts";
import { readShipped } from "../support/shipped.ts";
import { resource, serviceEntry, startMesh } from "./mesh.ts";

const LOGGING = { log: { format: "gcp" } };
const LOG_FILE = `${folder}/access.log`;
const APPLIED = ["tracebridge", "telemetry", "other-patch"];
let mesh, gateway, otherGateway, sink;

const arriving = async (request, through = gateway) => Object.fromEntries(await received(through.port, [...request, ["connection", "close"]]));
const untilArriving = (expected) => eventually(async () => expect(await arriving([GOOGLE])).toMatchObject(expected));
const untilUntouched = (through = gateway) => eventually(async () => expect(await arriving([GOOGLE], through)).not.toHaveProperty("traceparent"));
const rejections = async () => (await stats(gateway, "lds.update_rejected"))["listener_manager.lds.update_rejected"];

beforeAll(async () => {
  sink = await startSpanSink();
  const otlp = { service: "spans.test", port: sink.port, http: { path: "/v1/traces", timeout: "5s" } };
  const { meshConfig } = parse(render(["telemetry", "--only", "mesh-config", "--otlp-logs", `spans.test:${sink.port}`], LOGGING));
  // Standard output is a socket here, which /dev/stdout cannot open.
  meshConfig.extensionProviders[0].envoyFileAccessLog.path = LOG_FILE;
  mesh = await startMesh({
    // Istio's metrics filter is only in its own build of Envoy.
    defaultProviders: { metrics: [] },
    enablePrometheusMerge: false,
    extensionProviders: [...meshConfig.extensionProviders, { name: "spans", opentelemetry: otlp }],
  });
  mesh.apply("echo", serviceEntry("echo", await startEcho()));
  mesh.apply("spans", serviceEntry("spans", sink.port));
  gateway = await mesh.startGateway("ingress", { istio: "ingressgateway" }, "echo", "127.0.0.2");
  otherGateway = await mesh.startGateway("other", { istio: "othergateway" }, "echo", "127.0.0.3");
  await untilUntouched();
  await untilUntouched(otherGateway);
});

afterEach(async () => {
  for (const name of APPLIED) mesh.remove(name);
  await untilUntouched();
});

async function expectWorkingAtOneGateway() {
  await untilArriving({ traceparent: TRACEPARENT });
  for (const example of DEFAULT_CASES) expectCase(example, await received(gateway.port, [...example.request, ["connection", "close"]]));
  expect(await otherGateway.admin("/config_dump?resource=dynamic_listeners")).not.toContain("tracebridge");
  await untilUntouched(otherGateway);
}

function turnOnTracing() {
  const spec = { selector: { matchLabels: { istio: "ingressgateway" } }, tracing: [{ providers: [{ name: "spans" }], randomSamplingPercentage: 100 }] };
  mesh.apply("telemetry", resource("telemetry.istio.io/v1", "Telemetry", "tracing", spec));
}

test("the shipped EnvoyFilter", async () => {
  mesh.apply("tracebridge", readShipped("istio/envoyfilter.yaml"));
  await expectWorkingAtOneGateway();
});

test("a WasmPlugin", async () => {
  // Fetching an image is the job of Istio's agent, which a stock Envoy does not have.
  mesh.apply("tracebridge", render(["wasmplugin", "--url", `file://${MODULE_PATH}`]));
  await expectWorkingAtOneGateway();
});

test.each([
  ["the shipped joined EnvoyFilter", () => readShipped("istio/envoyfilter-join-tracer.yaml"), {}],
  ["a joined EnvoyFilter with the module upstream", () => render(["envoyfilter", "--join-tracer"], { inject: ["b3"], ...LOGGING }), { "x-b3-traceid": TRACE }],
])("%s, with a tracing provider", async (_name, envoyFilter, injected) => {
  turnOnTracing();
  await untilArriving({ traceparent: expect.not.stringContaining(TRACE) });
  mesh.apply("tracebridge", envoyFilter());
  await untilArriving({ traceparent: expect.stringContaining(TRACE) });

  for (const [request, parent] of [[[GOOGLE], SPAN], [[AWS], TRACE.slice(0, 16)], [REWRITTEN, SPAN]]) {
    const headers = await arriving(request);
    const { span } = spanOf(headers.traceparent);
    // Istio's gateways make one span for the request, and a child of it for each try.
    const ofTheTry = await sink.span(span);
    expect(await sink.span(ofTheTry.parent)).toMatchObject({ trace: TRACE, parent });
    expect(headers).toMatchObject({ "x-original-traceparent": headers.traceparent, ...injected });
    expect(JSON.stringify(headers)).not.toContain("x-tracebridge");
  }
  await untilUntouched(otherGateway);
});

test("the log providers", async () => {
  mesh.apply("tracebridge", render(["envoyfilter"], LOGGING));
  mesh.apply("telemetry", render(["telemetry", "--only", "resource", "--otlp-logs", `spans.test:${sink.port}`], LOGGING));
  const before = await rejections();
  const line = await eventually(async () => {
    await arriving([GOOGLE]);
    return JSON.parse(readFileSync(LOG_FILE, "utf8").split("\n").find((text) => text.includes(`traces/${TRACE}`)));
  });
  expect(line).toMatchObject({
    "logging.googleapis.com/trace": `projects/from-env/traces/${TRACE}`,
    "logging.googleapis.com/spanId": SPAN,
    "logging.googleapis.com/trace_sampled": true,
    severity: "INFO",
    httpRequest: { status: 200, latency: expect.stringMatching(/^[\d.]+s$/) },
  });
  expect(await gateway.admin("/config_dump?resource=dynamic_listeners")).toContain("tracebridge.traceparent");
  expect(await rejections()).toBe(before);
});

test("an install, a change and a removal under traffic fail no request", async () => {
  const statuses = [];
  const seen = new Set();
  let isDone = false;
  const client = async () => {
    for (let sent = 0; !isDone && sent < 50_000; sent++) {
      const reply = await send(gateway.port, [GOOGLE]).catch((error) => ({ status: error.code, body: "" }));
      statuses.push(reply.status);
      seen.add(/^traceparent: .*-(0\d)$/m.exec(reply.body)?.[1]);
    }
  };
  const clients = Array.from({ length: 4 }, client);
  try {
    mesh.apply("tracebridge", readShipped("istio/envoyfilter.yaml"));
    await eventually(() => expect(seen).toContain("01"));
    mesh.apply("tracebridge", render(["envoyfilter"], { sampling: { ratio: 0 } }));
    await eventually(() => expect(seen).toContain("00"));
    seen.clear();
    mesh.remove("tracebridge");
    await eventually(() => expect(seen).toContain(undefined));
  } finally {
    isDone = true;
    await Promise.all(clients);
  }
  expect(new Set(statuses)).toEqual(new Set([200]));
});

test("a bad configuration leaves the old one serving, and keeps a new pod from listening", async () => {
  mesh.apply("tracebridge", readShipped("istio/envoyfilter.yaml"));
  await untilArriving({ traceparent: TRACEPARENT });
  const before = await rejections();
  mesh.apply("tracebridge", readShipped("istio/envoyfilter.yaml").replace('"ratio": 1', '"ratio": 10'));
  await eventually(async () => expect(await rejections()).toBeGreaterThan(before));
  expect(gateway.child.stderr).toContain("sampling.ratio: 10 is out of range");
  expect(await arriving([GOOGLE])).toMatchObject({ traceparent: TRACEPARENT });

  const newPod = await gateway.startReplica();
  await eventually(() => expect(newPod.child.stderr).toContain("out of range"));
  expect(await newPod.admin("/listeners")).not.toContain(`:${gateway.port}`);
  await newPod.child.stop();
});

test("a second list of upstream filters gets the listener rejected", async () => {
  const joined = parse(readShipped("istio/envoyfilter-join-tracer.yaml"));
  mesh.apply("tracebridge", JSON.stringify(joined));
  await untilArriving({ traceparent: TRACEPARENT });
  const before = await rejections();
  mesh.apply("other-patch", resource(joined.apiVersion, joined.kind, "other-patch", { ...joined.spec, configPatches: joined.spec.configPatches.slice(-1) }));
  await eventually(async () => expect(await rejections()).toBeGreaterThan(before));
  expect(await gateway.admin("/config_dump?resource=dynamic_listeners")).toContain("must be the last filter");
});
