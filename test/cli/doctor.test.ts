// `init` and `doctor` on dumps of real gateways, and through a stand-in for kubectl.

import { chmodSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadText } from "../../cli/config/load.ts";
import { freePort } from "../../cli/envoy/ports.ts";
import { file, folder, render, tracebridge } from "../support/command.ts";
import { dump, dumpPath } from "../support/dumps.ts";
import { onTerminal } from "../support/terminal.ts";

const findingsOf = (input, ...words) =>
  JSON.parse(tracebridge(["doctor", "--json", "-", ...words], { input }).stdout).findings;
const idsOf = (findings, level) => findings.filter((it) => it.level === level).map(({ id }) => id);

function init(words, options) {
  const { status, stdout, stderr } = tracebridge(["init", ...words], options);
  expect(status, stderr).toBe(0);
  const [{ configuration, install }] = loadText(stdout, "init");
  return {
    ...configuration.written,
    ...install.placement,
    isJoined: install.isJoined,
    stderr,
    stdout,
  };
}

test.each([
  ["plain", []],
  ["spans", []],
  ["no-tracer", ["not-installed"]],
  ["overwritten", ["overwritten"]],
  ["rates-multiply", ["rates-multiply"]],
  ["rate-jumps", ["rate-jumps"]],
  ["refused", ["settings-refused"]],
  ["twice", ["installed-twice"]],
  ["filter-ahead", ["filter-ahead"]],
  ["no-receiver-cluster", ["no-receiver-cluster"]],
])("doctor on %s finds %j", (name, faults) => {
  expect(idsOf(findingsOf(dump(name)), "fault")).toEqual(faults);
  const { status, stdout } = tracebridge(["doctor", dumpPath(name)]);
  expect([status, stdout]).toEqual([
    faults.length,
    expect.stringMatching(faults.length ? /^FAULT: .*\n {2}Cause: .*\n {2}Remedy: \S/ : /No fault/),
  ]);
});

test.each([
  ["no-tracer", { isJoined: false, sampling: { ratio: 1 } }],
  [
    "otel",
    {
      isJoined: false,
      sampling: { ratio: 0.01 },
      spans: { resource: { team: "edge" }, requestHeaders: expect.arrayContaining(["x-tenant"]) },
    },
  ],
  ["overwritten", { isJoined: false, sampling: { ratio: 0.01 }, inject: ["jaeger"] }],
  ["credentials", { isJoined: true, sampling: { ratio: 1 } }],
  ["sampler", { isJoined: true, stderr: expect.stringContaining("would lose its sampler") }],
  ["datadog", { isJoined: true, sampling: { ratio: 0.2 } }],
  ["zipkin-w3c", { isJoined: true, sampling: { ratio: 0.2 } }],
  ["rate-jumps", { isJoined: true, sampling: { ratio: 0.01 } }],
])("init on %s", (name, expected) => {
  const result = init([dumpPath(name)]);
  expect(result).toMatchObject({
    name: "tracebridge",
    namespace: "ingress",
    target: { labels: { istio: "ingress" } },
    ...expected,
  });
  expect(result.stdout + result.stderr).not.toContain("SECRET");
});

test("run again, init prints the same", () => {
  expect(init([dumpPath("spans")]).stdout).toBe(
    init([dumpPath("otel"), "-c", file("a.yaml", "inject: jaeger")]).stdout,
  );
});

test("a Gateway API gateway is named as a target", () => {
  const input = dump("no-tracer").replace(
    '"LABELS":{',
    '"LABELS":{"gateway.networking.k8s.io/gateway-name":"edge",',
  );
  expect(init(["-"], { input }).target).toEqual({ gateway: "edge" });
});

test("-c and the flags overrule what init finds", () => {
  const words = [
    "-c",
    file("a.yaml", "sampling.ratio: 5%"),
    "--name",
    "edge",
    "--selector",
    "app=x",
    "-n",
    "y",
  ];
  expect(init([dumpPath("otel"), ...words])).toMatchObject({
    name: "edge",
    namespace: "y",
    target: { labels: { app: "x" } },
    sampling: { ratio: 0.05 },
    spans: { protocol: "grpc" },
  });
  expect(init([dumpPath("otel"), "--join-tracer"]).isJoined).toBe(true);
  expect(init([dumpPath("credentials"), "--no-join-tracer"])).toMatchObject({
    isJoined: false,
    stderr: expect.stringContaining("This loses the headers"),
  });
  expect(init([dumpPath("zipkin"), "--endpoint", "c:4317"])).toMatchObject({
    inject: ["b3"],
    spans: { endpoint: "c:4317" },
  });
});

test("on a terminal, init asks for Zipkin's replacement", () => {
  const { status, shown } = onTerminal(
    ["init", dumpPath("zipkin")],
    [["HOST:PORT", "collector:4317\r"]],
  );
  expect([status, shown]).toEqual([0, expect.stringContaining('"endpoint": "collector:4317"')]);
});

test.each([
  ["a cut dump", dump("credentials").slice(0, -2000), 2, "cut short"],
  ["a page", "<html>SECRET</html>", 2, "not JSON"],
  ["other JSON", '{"password": "SECRET"}', 2, "not a whole config dump"],
  ["one resource of a dump", '{"configs": [null, 7]}', 2, "not a whole config dump"],
  ["nothing", "", 2, "is empty"],
  ["refused settings", dump("refused"), 1, "give them anew with -c"],
  [
    "a proxy that is not Istio's",
    dump("no-tracer").replace('"metadata"', '"other"'),
    2,
    "render envoy",
  ],
])("init on %s says why not, and quotes none of it", (_name, input, status, text) => {
  const result = tracebridge(["init", "-"], { input });
  expect(result).toMatchObject({ status, stdout: "", stderr: expect.stringContaining(text) });
  expect(result.stderr).not.toContain("SECRET");
});

test("an admin port that is closed", async () => {
  expect(tracebridge(["doctor", "--admin", `127.0.0.1:${await freePort()}`])).toMatchObject({
    status: 3,
    stderr: expect.stringContaining("ECONNREFUSED"),
  });
});

describe("through a stand-in for kubectl", () => {
  const pod = (namespace, labels, container = "istio-proxy") => ({
    metadata: { name: `${namespace}-1`, namespace, labels },
    spec: { containers: [{ name: container }] },
    status: { phase: "Running" },
  });
  const ONE = [
    pod("ingress", { istio: "ingress" }),
    pod("istio-system", { istio: "pilot" }, "discovery"),
  ];
  const TWO = [...ONE, pod("edge", { "gateway.networking.k8s.io/gateway-name": "edge" })];

  /** Any other call fails, so none can change anything. */
  function cluster(pods, name, applied = "") {
    mkdirSync(join(folder, "bin"), { recursive: true });
    const script = `#!/bin/sh
case "$*" in
  "config current-context") echo staging ;;
  "get pods "*) cat ${file("pods.json", JSON.stringify({ items: pods }))} ;;
  "get envoyfilter tracebridge --namespace ingress "*) cat ${file("applied.yaml", applied)} ;;
  "exec ingress-1 --namespace ingress "*" GET config_dump") cat '${dumpPath(name)}' ;;
  "exec ingress-1 "*" GET stats"*) echo "wasmcustom.tracebridge.invalid.aws: 5" ;;
  *) echo "Error from server (Forbidden)" >&2; exit 1 ;;
esac`;
    chmodSync(join(folder, file("bin/kubectl", script)), 0o755);
    return { env: { ...process.env, PATH: `${join(folder, "bin")}:${process.env.PATH}` } };
  }

  test("one gateway needs no question", () => {
    expect(init([], cluster(ONE, "no-tracer"))).toMatchObject({
      namespace: "ingress",
      stderr: expect.stringContaining("context staging"),
    });
    expect(tracebridge(["doctor"], cluster(ONE, "plain"))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("5 trace headers could not be read"),
    });
  });

  test("an upgrade keeps the applied resource's selector", () => {
    const applied = render(["envoyfilter", "-n", "ingress", "--selector", "app=istio-ingress"]);
    expect(init([], cluster(ONE, "plain", applied)).target).toEqual({
      labels: { app: "istio-ingress" },
    });
  });

  test("a selector that finds a canary's pod does not widen the canary, unless --name asks for that", () => {
    const applied = render([
      "envoyfilter",
      "-n",
      "ingress",
      "--selector",
      "istio=ingress,track=canary",
    ]);
    const targetAfter = (...words) =>
      init(["--selector", "istio=ingress", ...words], cluster(ONE, "plain", applied)).target.labels;
    expect([targetAfter(), targetAfter("--name", "tracebridge")]).toEqual([
      { istio: "ingress", track: "canary" },
      { istio: "ingress" },
    ]);
  });

  test("several gateways get a question on a terminal, and an error that lists them elsewhere", () => {
    const { env } = cluster(TWO, "no-tracer");
    expect(tracebridge(["init"], { env })).toMatchObject({
      status: 2,
      stdout: "",
      stderr: expect.stringContaining(
        "1  -n edge --gateway edge\n  2  -n ingress --selector istio=ingress",
      ),
    });
    expect(onTerminal(["init"], [["Which one?", "2\r"]], env)).toMatchObject({
      status: 0,
      shown: expect.stringContaining("namespace: ingress"),
    });
    expect(onTerminal(["init"], [["Which one?", "1\r"]], env)).toMatchObject({
      status: 3,
      shown: expect.stringContaining("Forbidden"),
    });
  });

  test("no gateway, and no kubectl", () => {
    expect(tracebridge(["init"], cluster([], "plain"))).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("no running Istio gateway"),
    });
    expect(tracebridge(["doctor"], { env: { PATH: folder } })).toMatchObject({
      status: 3,
      stderr: expect.stringContaining("kubectl is not on the PATH"),
    });
  });
});
