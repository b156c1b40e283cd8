import { once } from "node:events";
import { chmodSync, mkdirSync, writeFileSync } from "node:fs";
import { createServer as createHttpServer } from "node:http";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Child } from "../../cli/envoy/child.ts";
import { freePort } from "../../cli/envoy/ports.ts";
import { GOOGLE, TRACE, TRACEPARENT } from "../support/cases.ts";
import { file, folder, MAIN, tracebridge } from "../support/command.ts";
import {
  eventually,
  logLine,
  received,
  serve,
  startEcho,
  startSpanSink,
  stopAtEnd,
} from "../support/servers.ts";

async function run(...words) {
  const child = stopAtEnd(
    new Child("run", process.execPath, [MAIN, "run", "--port", "0", ...words], { folder }),
  );
  await child.waitFor(() => child.stderr.includes("Ctrl-C"));
  return { child, port: Number(/curl .*:(\d+)\//.exec(child.stderr)[1]) };
}

test.each(["SIGINT", "SIGTERM", "SIGHUP"])(
  "it shows three conversions and serves, and %s leaves no Envoy behind",
  async (signal) => {
    const { child, port } = await run();
    expect(await received(port, [GOOGLE])).toContainEqual(["traceparent", TRACEPARENT]);
    expect(child.stdout.match(/received[^]*? traceparent: 00-/g)).toHaveLength(3);
    process.kill(child.pid, signal);
    expect(await child.ended).toBe("ended with status 0");
    expect(await freePort(port)).toBe(port);
  },
);

test("it stands in front of the user's service, with the user's settings", async () => {
  const envoy = await run(
    "-c",
    file("a.yaml", "inject: [b3]\nlog: {format: otel}"),
    "--upstream",
    `127.0.0.1:${await startEcho()}`,
  );
  expect(await received(envoy.port, [GOOGLE], "/mine")).toContainEqual(["x-b3-traceid", TRACE]);
  expect(await logLine(envoy, "/mine")).toMatchObject({ trace_id: TRACE });
});

function expectOneLine(words, environment, text) {
  const env = {
    ...process.env,
    ENVOY_BIN: "",
    XDG_CACHE_HOME: join(folder, "cache"),
    ...environment,
  };
  const { status, stderr } = tracebridge(["run", ...words], { env });
  expect([status, stderr.replace(/^Installing.*\n/, "")]).toEqual([
    3,
    expect.stringMatching(new RegExp(`^tracebridge: .*${text}.*\n$`)),
  ]);
}

test("a busy port gets one line", async () => {
  const port = await serve(createServer());
  expectOneLine(["--port", String(port)], {}, `port ${port} is in use`);
});

test("a wrong ENVOY_BIN gets one line", () => {
  expectOneLine(
    ["--port", "0"],
    { ENVOY_BIN: join(folder, "nothing") },
    "could not be started.*nothing",
  );
});

test("no Python gets one line", () => {
  expectOneLine(["--port", "0"], { PATH: folder }, "Python 3.10 or later");
});

test("a platform with no wheel is sent to Docker", () => {
  const bin = join(folder, "bin");
  mkdirSync(bin);
  writeFileSync(
    join(bin, "python3"),
    `#!/bin/sh\ncase "$*" in *install*) echo "ERROR: No matching distribution found" >&2; exit 1;; esac\n`,
  );
  chmodSync(join(bin, "python3"), 0o755);
  expectOneLine(["--port", "0"], { PATH: bin }, "docker compose");
});

test("--spans draws each trace, with the echo service's span under the gateway's", async () => {
  const { child } = await run("--spans");
  const drawn =
    /Trace 67a1f3c25be8d1047c9a2e63f0b4d718\n {2}gateway {2}GET \/ +█+ +[\d.]+ ms\n {4}echo {2}GET \/ +█+ +[\d.]+ ms\n/;
  await eventually(() => expect(child.stdout).toMatch(drawn));
});

test("--spans draws the client span between the gateway's and the service's", async () => {
  const settings = file("client.yaml", "spans: {endpoint: 'https://a', client: true, routes: [/]}");
  const { child } = await run("--spans", "-c", settings);
  const drawn = /\n {2}gateway {2}GET \/ .*\n {4}gateway {2}GET .* client\n {6}echo {2}GET/;
  await eventually(() => expect(child.stdout).toMatch(drawn));
});

test("--spans takes settings for spans that name no endpoint", async () => {
  const { child } = await run("--spans", "-c", file("routes.yaml", "spans: {routes: [/]}"));
  await eventually(() => expect(child.stdout).toMatch(/\n {2}gateway {2}GET \/ /));
  expect(child.stderr).not.toContain("no span is sent to");
});

test("the module's warnings are shown, such as of a receiver that answers 404", async () => {
  const port = await serve(createHttpServer((_request, response) => response.writeHead(404).end()));
  const { child } = await run(
    "-c",
    file("lost.yaml", `spans: {endpoint: "http://127.0.0.1:${port}"}`),
  );
  await eventually(() =>
    expect(child.stderr).toMatch(/^tracebridge: cannot export spans to .*404/m),
  );
  expect(child.stderr).not.toContain("[warning]");
});

test("--otlp-traces and --otlp-logs reach their receivers", async () => {
  const [sink, logs] = [await startSpanSink(), createServer()];
  const connected = once(logs, "connection");
  await run("--otlp-traces", `${sink.url}`, "--otlp-logs", `127.0.0.1:${await serve(logs)}`);
  (await connected)[0].destroy();
  await eventually(() =>
    expect([...sink.spans.values()].map(({ trace }) => trace)).toContain(TRACE),
  );
});
