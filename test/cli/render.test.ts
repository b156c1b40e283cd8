import micromatch from "micromatch";
import { expect, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { whyApplyWouldFail } from "../../cli/render/apply-limit.ts";
import { GENERATED } from "../../scripts/generated.ts";
import { file, render, tracebridge } from "../support/command.ts";
import { dumpPath } from "../support/dumps.ts";
import { readShipped } from "../support/shipped.ts";

const GATEWAY = {
  targetRefs: [{ group: "gateway.networking.k8s.io", kind: "Gateway", name: "edge" }],
};
const DIGEST = "ab".repeat(32);
const IMAGE = ["--url", "oci://registry.example.com/tracebridge:1", "--sha256", `sha256:${DIGEST}`];
const GOOGLE_LOGS = { log: { format: "gcp" } };

test.each(Object.keys(GENERATED))('%s is up to date (if not, run "npm run generate")', (path) => {
  expect(readShipped(path) === GENERATED[path]()).toBe(true);
});

test("no diff shows the module's base64", () => {
  const hidden = [...readShipped(".gitattributes").matchAll(/^(\S+) .*-diff/gm)].map((it) => it[1]);
  const generated = Object.keys(GENERATED);
  expect(micromatch(generated, hidden).toSorted()).toEqual(
    generated.filter((path) => readShipped(path).includes("AGFzbQ")).toSorted(),
  );
});

test("the shipped EnvoyFilter is first at the ingress gateway, fails open, and explains its ratio", () => {
  const text = readShipped("istio/envoyfilter.yaml");
  expect(parse(text)).toMatchObject({
    metadata: { name: "tracebridge", namespace: "istio-system" },
    spec: {
      workloadSelector: { labels: { istio: "ingressgateway" } },
      configPatches: [
        {
          applyTo: "EXTENSION_CONFIG",
          patch: { value: { typed_config: { config: { fail_open: true } } } },
        },
        { match: { context: "GATEWAY" }, patch: { operation: "INSERT_FIRST" } },
      ],
    },
  });
  expect(text).toMatch(/# sampling\.ratio: [^]*"ratio": 1\n/);
});

const LARGEST = {
  extract: ["w3c", "gcp", "aws", "b3", "jaeger", "ot", "instana", "sentry"],
  inject: ["b3"],
  log: { format: "gcp", otlp: true },
};

test("the largest EnvoyFilter fits a client-side apply, even with a module of 72 KiB", () => {
  const words = ["render", "envoyfilter", "--join-tracer", "--access-log", "-c", "-"];
  const { stdout } = tracebridge(words, { input: JSON.stringify(LARGEST) });
  const atLimit = Buffer.alloc(72 * 1024).toString("base64");
  const [document] = parseAllDocuments(stdout.replaceAll(/(?<=inline_bytes: ).*/g, atLimit));
  expect(whyApplyWouldFail(document.toJS())).toBeUndefined();
});

test("where settings make it too large for that, render, init and check give the way on", () => {
  const clear = Array.from({ length: 64 }, (_, index) => `x-${index}-${"a".repeat(400)}`);
  const settings = file("large.json", JSON.stringify({ ...LARGEST, clear }));
  const outcome = {
    status: 0,
    stderr: expect.stringMatching(
      /EnvoyFilter tracebridge takes 2\d\d KiB.*kubectl apply --server-side/,
    ),
  };
  const rendered = tracebridge(["render", "envoyfilter", "--join-tracer", "-c", settings]);
  expect(rendered).toMatchObject(outcome);
  expect(tracebridge(["init", dumpPath("otel"), "--join-tracer", "-c", settings])).toMatchObject(
    outcome,
  );
  expect(tracebridge(["check", "-"], { input: rendered.stdout })).toMatchObject(outcome);
});

test("a character that kubectl escapes counts as six bytes", () => {
  const holding = (char) => whyApplyWouldFail({ kind: "A", spec: char.repeat(50_000) });
  expect([holding("a"), holding("<")]).toEqual([undefined, expect.stringContaining("294 KiB")]);
});

test("labels stay text for kubectl, which reads YAML 1.1", () => {
  const text = render([
    "envoyfilter",
    "--name",
    "no",
    "-n",
    "0123",
    "--selector",
    "a=on,example.com/b=1e3",
    "--selector",
    "y=true",
  ]);
  expect(parse(text, { version: "1.1" })).toMatchObject({
    metadata: { name: "no", namespace: "0123" },
    spec: { workloadSelector: { labels: { a: "on", "example.com/b": "1e3", y: "true" } } },
  });
});

test("the plugin resources carry the module, the settings and the variables, and fail open", () => {
  const variables = ["GOOGLE_CLOUD_PROJECT", "OTEL_RESOURCE_ATTRIBUTES"];
  const spec = (command) =>
    parse(render([command, ...IMAGE, "--gateway", "edge"], GOOGLE_LOGS)).spec;
  const module = {
    url: IMAGE[1],
    sha256: DIGEST,
    failStrategy: "FAIL_OPEN",
    pluginConfig: GOOGLE_LOGS,
    vmConfig: { env: variables.map((name) => ({ name, valueFrom: "HOST" })) },
  };
  expect(spec("wasmplugin")).toMatchObject({
    ...GATEWAY,
    phase: "AUTHN",
    priority: 1000,
    ...module,
  });
  expect(spec("trafficextension")).toMatchObject({
    ...GATEWAY,
    phase: "AUTHN",
    priority: 1000,
    wasm: module,
  });
  const code = {
    type: "Image",
    image: { url: "registry.example.com/tracebridge:1", sha256: DIGEST },
  };
  expect(spec("envoy-gateway")).toMatchObject({
    ...GATEWAY,
    wasm: [{ code, failOpen: true, config: GOOGLE_LOGS, env: { hostKeys: variables } }],
  });
});

test("the Telemetry resource selects the providers that are printed with it", () => {
  const text = render(
    ["telemetry", "--otlp-logs", "collector.otel.svc.cluster.local:4317"],
    GOOGLE_LOGS,
  );
  const [{ meshConfig }, { spec }] = parseAllDocuments(text).map((document) => document.toJS());
  const names = [{ name: "tracebridge-stdout" }, { name: "tracebridge-otlp" }];
  expect([meshConfig.extensionProviders, spec.accessLogging[0].providers]).toMatchObject([
    names,
    names,
  ]);
});

test("a dollar in a Collector's URL stays text", () => {
  expect(
    parse(render(["collector", "--logs-url", "http://logs/${env:HOME}"])).exporters[
      "otlp_http/logs"
    ].endpoint,
  ).toBe("http://logs/$${env:HOME}");
});

test.each([
  [{ extract: ["datadog"] }, '"datadog": the joined mode cannot read this format'],
  [{ extract: ["grpc-bin"] }, '"grpc-bin": the joined mode cannot read this format'],
  [{ extract: ["header:X-Request-Id"] }, "only after the joined mode has converted"],
  [
    { extract: Array.from({ length: 17 }, (_, index) => `header:x-${index}`) },
    "at most 16 entries",
  ],
  [{ extract: [`header:${"x".repeat(5000)}`] }, "16 KiB"],
  [{ backup: { traceparentHeader: "x-tracebridge-live" } }, "uses this header internally"],
  [{ newTrace: "whenMissing" }, "newTrace: in the joined mode, Envoy starts new traces"],
  [
    { spans: { endpoint: "a:1" } },
    "spans: with this setting, the module exports the gateway's span in place of",
  ],
  [
    { sampling: { rules: [{ path: "/", ratio: 0 }] } },
    "sampling.rules: the joined mode makes the sampling decision before",
  ],
  [{ extract: ["traceparent:x-parent"] }, "reads a traceparent only from"],
  [{ backup: { whenMissing: "root" } }, "backup.whenMissing: in the joined mode"],
  [{ respond: ["gcp"] }, "respond: the module cannot see"],
  [{ newSpan: true }, "newSpan: Envoy's tracer already makes a span"],
])("joining refuses %j", (config, reason) => {
  for (const words of [
    ["envoyfilter", "--join-tracer"],
    ["envoy", "--otlp-traces", "http://127.0.0.1:4318"],
  ]) {
    const result = tracebridge(["render", ...words, "-c", "-"], { input: JSON.stringify(config) });
    expect(result).toMatchObject({
      status: 1,
      stdout: "",
      stderr: expect.stringContaining(reason),
    });
  }
});

test.each([
  ["envoy --port 70000", "a port"],
  ["envoy --upstream localhost", "HOST:PORT"],
  ["envoy --upstream http://localhost:3000", "HOST:PORT"],
  ["envoy --otlp-traces https://example.com", "a base URL"],
  ["envoyfilter --name Edge", "a Kubernetes name"],
  ["envoyfilter --selector istio", "Kubernetes labels"],
  ["envoyfilter --selector a=b --gateway edge", "cannot be used with"],
  ["envoy --port 9901", "is the admin port too"],
  ["envoy --port 8080", "its own upstream"],
  ["envoy --module-path ", "the path of a file"],
  ["envoyfilter --sidecar", "with --selector"],
  ["wasmplugin --url https://a/b --pull-secret a", "only with an oci:// URL"],
  ["wasmplugin", "--url"],
  ["wasmplugin --url oci://a/b --sha256 abc", "64 hex digits"],
  ["envoy-gateway --url oci://a/b", "--gateway or --selector"],
  ["envoy-gateway --url file:///a --gateway edge", "not a file"],
  ["telemetry", "no log to set up"],
])("render %s is wrong usage", (words, reason) => {
  expect(tracebridge(["render", ...words.split(" ")])).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringContaining(reason),
  });
});

test("with spans, logs take the service's name from the settings, and a flag may not say another", () => {
  const config = {
    spans: { endpoint: "a:1", resource: { "service.name": "shop" } },
    log: { format: "datadog" },
  };
  const { meshConfig } = parse(render(["telemetry", "--only", "mesh-config"], config));
  expect(meshConfig.extensionProviders[0].envoyFileAccessLog.logFormat.labels["dd.service"]).toBe(
    "shop",
  );
  const words = [
    "render",
    "telemetry",
    "-c",
    file("a.json", JSON.stringify(config)),
    "--service-name",
    "other",
  ];
  expect(tracebridge(words)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("under spans.resource"),
  });
});

test("a repository may come with its scheme and its tag", () => {
  const words = ["image", "--repository", "oci://r.example.com:5000/tb:1"];
  expect(tracebridge(words).stdout).toContain(
    " oci:tracebridge-image:1 docker://r.example.com:5000/tb:1\n",
  );
  expect(tracebridge([...words, "--tag", "2"])).toMatchObject({ status: 2, stdout: "" });
});
