// Mixed, wrecked and huge requests through a real Envoy with several workers, while its configuration changes.

import { program } from "commander";
import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { type ClientHttp2Session, connect, constants } from "node:http2";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { configurationOf, type Written } from "../cli/config/settings.ts";
import { echoed, send } from "../cli/envoy/client.ts";
import { listen, LOOPBACK } from "../cli/envoy/ports.ts";
import { badEnvironment, Failure, reportingFailure } from "../cli/errors.ts";
import type { Header } from "../cli/host/header.ts";
import { CLUSTERS } from "../cli/render/envoy.ts";
import { wasmFilter } from "../cli/render/wasm-filter.ts";
import { cluster, router, typed } from "../cli/render/xds.ts";
import { echoServer } from "../envoy/echo.mjs";
import { countOption } from "./harness/flags.ts";
import { forTheWire, randomRequest, randomSettings, SOURCES } from "./harness/generators.ts";
import { openStream, sendOverHttp2 } from "./harness/http2.ts";
import { brokenInvariant } from "./harness/invariant.ts";
import {
  filterOptions,
  onLoopback,
  type Proxy,
  renderedManager,
  startProxy,
  stats,
} from "./harness/proxy.ts";
import { Random } from "./harness/random.ts";

const WORKERS = 4;
const CLIENTS = 16;
const CHANGE_EVERY = 1000;
const SAMPLES = 10;
const TIME_LIMIT_MS = 60 * 60_000;
/** Envoy's default limit is 60 KiB for all headers together. */
const LARGEST_VALUE = 55 * 1024;
const ALLOWED_GROWTH = 1.1;
/** What Envoy logs when the operator changes the configuration. */
const OF_A_CHANGE = /Deprecated field: .*fail_open/;

const random = new Random(1);
const { settings: ALL_FORMATS } = configurationOf({ extract: SOURCES });
/** Every configuration keeps the default backup, so this holds whichever one a request meets. */
const { settings: ALWAYS_TRUE } = configurationOf({});

function mixedRequest(): Header[] {
  const headers = randomRequest(random, ALL_FORMATS, 0.3);
  const [name, value] = random.pick(headers) ?? ["tracestate", "a=1"];
  const roll = random.below(100);
  if (roll === 0)
    headers.push([
      name,
      `${value};`.repeat(LARGEST_VALUE).slice(0, LARGEST_VALUE - JSON.stringify(headers).length),
    ]);
  if (roll === 1)
    headers.push(...Array<Header>(100 + random.below(400)).fill([name, value.slice(0, 60)]));
  return forTheWire(headers);
}

/** The filter comes from a watched file, as it would from a control plane. */
function changingFilter(folder: string): { filter: object; change(): void } {
  const path = join(folder, "filter.json");
  const change = (): void => {
    const written: Written = {
      ...randomSettings(random),
      backup: { restore: random.pick(["sameTrace", "always", "never"]) },
    };
    const resources = [
      typed("envoy.config.core.v3.TypedExtensionConfig", wasmFilter(filterOptions(written))),
    ];
    writeFileSync(`${path}.new`, JSON.stringify({ resources }));
    renameSync(`${path}.new`, path);
  };
  change();
  const type_urls = [typed("envoy.extensions.filters.http.wasm.v3.Wasm")["@type"]];
  return {
    filter: {
      name: "tracebridge",
      config_discovery: { config_source: { path_config_source: { path } }, type_urls },
    },
    change,
  };
}

function residentMiB(proxy: Proxy): number {
  return (
    Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${proxy.child.pid}/status`, "utf8"))?.[1]) /
    1024
  );
}

async function check(port: number, session: ClientHttp2Session): Promise<void> {
  const request = mixedRequest();
  if (random.chance(0.01)) {
    const stream = openStream(session, mixedRequest()).on("error", () => undefined);
    setImmediate(() => stream.close(constants.NGHTTP2_CANCEL));
  }
  const reply = await (random.chance(0.25) ? sendOverHttp2(session, request) : send(port, request));
  const fault =
    reply.status === 200 ? brokenInvariant(echoed(reply), ALWAYS_TRUE) : `status ${reply.status}`;
  if (fault) throw new Failure(`${fault} for ${JSON.stringify(request).slice(0, 2000)}`, 1);
}

async function soak(proxy: Proxy, total: number, change: () => void): Promise<void> {
  const port = proxy.port("gateway");
  const logged = proxy.child.stderr.length;
  const deadline = Date.now() + TIME_LIMIT_MS;
  const memory: number[] = [];
  let sent = 0;

  const client = async (): Promise<void> => {
    const session = connect(`http://${LOOPBACK}:${port}`, {
      maxSendHeaderBlockLength: 1 << 20,
    });
    session.unref();
    while (sent < total) {
      if (Date.now() > deadline) throw new Failure(`only ${sent} requests in an hour`, 1);
      if (++sent % CHANGE_EVERY === 0) change();
      if (sent % Math.ceil(total / SAMPLES) === 0) {
        memory.push(residentMiB(proxy));
        console.log(`${sent} requests, ${memory.at(-1)?.toFixed(1)} MiB resident`);
      }
      await check(port, session);
    }
    session.destroy();
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));

  for (const [name, count] of Object.entries(
    await stats(
      proxy,
      "tracebridge.(config_reload|config_fail)$|^http.gateway.downstream_rq_rx_reset",
    ),
  ))
    console.log(`${name}: ${count}`);
  const lines = proxy.child.stderr
    .slice(logged)
    .split("\n")
    .filter((line) => line && !OF_A_CHANGE.test(line));
  if (lines.length > 0) throw new Failure(`Envoy logged:\n${lines.slice(0, 10).join("\n")}`, 1);
  const half = Math.ceil(memory.length / 2);
  if (Math.max(...memory.slice(half)) > ALLOWED_GROWTH * Math.max(...memory.slice(0, half)))
    throw new Failure("memory keeps growing", 1);
  console.log("No failed request, no log line, and level memory.");
}

async function main({ requests }: { requests: number }): Promise<void> {
  if (process.platform !== "linux")
    throw badEnvironment("the soak reads memory from /proc, so it needs Linux");
  const folder = mkdtempSync(join(tmpdir(), "tracebridge-"));
  const { filter, change } = changingFilter(folder);
  const echo = echoServer().unref();
  const gateway = {
    ...renderedManager(),
    http_filters: [filter, router()],
    common_http_protocol_options: { max_headers_count: 1000 },
  };
  const clusters = [cluster(CLUSTERS.service, onLoopback(await listen(echo)))];
  const bootstrap = { node: { id: "soak", cluster: "soak" } };
  const proxy = await startProxy(
    { gateway },
    { clusters, bootstrap, workers: WORKERS, logLevel: "info" },
  );
  try {
    await soak(proxy, requests, change);
  } finally {
    await proxy.child.stop();
    rmSync(folder, { recursive: true });
  }
}

await reportingFailure(() =>
  program
    .name("npm run soak --")
    .addOption(countOption("--requests <n>", "requests to send", 1_000_000))
    .action(main)
    .parseAsync(),
);
