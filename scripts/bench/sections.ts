// The parts of the benchmark. Each prints its own tables, as Markdown.

import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { connect } from "node:http2";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { listen, LOOPBACK } from "../../cli/envoy/ports.ts";
import { Vm } from "../../cli/host/vm.ts";
import { moduleBytes } from "../../cli/package.ts";
import { CLUSTERS } from "../../cli/render/envoy.ts";
import { cluster } from "../../cli/render/xds.ts";
import { onLoopback, type Proxy, type ProxyOptions, startProxy, stats } from "../harness/proxy.ts";
import {
  ANSWER_DIRECTLY,
  filters,
  manager,
  NO_FILTER,
  ours,
  TO_SERVICE,
  TRACER_ALONE,
  tracerContenders,
} from "./contenders.ts";
import { cpuPerRequest, h2load, pin } from "./load.ts";
import { type RequestKind, REQUESTS, traceparent } from "./requests.ts";
import { type Cell, difference, inRounds, markdownTable, quantile, Results } from "./rounds.ts";

const ROUND_SIZE = 400;
const USUAL: RequestKind[] = ["Google", "AWS", "Pass-through", "No header"];

async function measuring(
  managers: Record<string, object>,
  options: ProxyOptions,
  work: (proxy: Proxy) => Promise<void>,
): Promise<void> {
  const proxy = await startProxy(managers, options);
  pin(proxy.child.pid, true);
  await work(proxy).finally(() => proxy.child.stop());
}

/** A second Envoy is the service, and takes the spans too: Node would be the slowest part. */
async function withService(
  work: (port: number, clusters: object[]) => Promise<void>,
): Promise<void> {
  const service = await startProxy({ service: manager([], ANSWER_DIRECTLY) });
  const port = service.port("service");
  const clusters = [CLUSTERS.service, CLUSTERS.traces].map((name) =>
    cluster(name, onLoopback(port)),
  );
  await work(port, clusters).finally(() => service.child.stop());
}

function managersOf(action: object): Record<string, object> {
  return Object.fromEntries(
    Object.entries(filters()).map(([name, chain]) => [name, manager(chain, action)]),
  );
}

function added(
  proxy: Proxy,
  row: string,
  kind: RequestKind,
  baseline = NO_FILTER,
  baselineHeaders = REQUESTS[kind],
): Cell {
  const measure = (): Promise<number> =>
    difference(
      () => cpuPerRequest(proxy, row, REQUESTS[kind], ROUND_SIZE),
      () => cpuPerRequest(proxy, baseline, baselineHeaders, ROUND_SIZE),
    );
  return { row, column: kind, measure };
}

function ratios(results: Results, kinds: RequestKind[], pairs: [string, string][]): string {
  const row = ([a, b]: [string, string]): string[] => [
    `${a} / ${b}`,
    ...kinds.map((kind) => (results.median(a, kind) / results.median(b, kind)).toFixed(2)),
  ];
  return markdownTable([["Ratio", ...kinds], ...pairs.map(row)]);
}

async function cpu(rounds: number): Promise<void> {
  const managers = managersOf(ANSWER_DIRECTLY);
  await measuring(managers, {}, async (proxy) => {
    const names = Object.keys(managers).filter((name) => name !== NO_FILTER);
    const results = await inRounds(
      names.flatMap((name) => USUAL.map((kind) => added(proxy, name, kind))),
      rounds,
    );
    console.log(results.table("CPU added, µs"));
    console.log(
      ratios(results, USUAL, [
        ["Default", "Lua recipe"],
        ["Without metrics", "Floor"],
        ["Without metrics", "Proper Lua"],
        ["Default", "SDK classes"],
        ["Floor with life cycle", "Floor"],
        ["Floor with life cycle", "Lua recipe"],
        ["Floor with life cycle", "SDK classes"],
      ]),
    );
  });
}

async function joined(rounds: number): Promise<void> {
  await withService(async (port, clusters) => {
    const { managers, parts, internal } = tracerContenders(new URL(`http://${LOOPBACK}:${port}`));
    const options = {
      clusters: [...clusters, internal.cluster],
      otherListeners: [internal.listener],
      bootstrap: internal.bootstrap,
    };
    const kinds: RequestKind[] = [
      "Pass-through",
      "Google, unsampled",
      "AWS, unsampled",
      "No header",
      "Google",
      "AWS",
      "AWS with Self and Parent",
    ];
    await measuring({ ...managers, ...parts }, options, async (proxy) => {
      // The baseline must export a span exactly when the contender does.
      const cell = (name: string, kind: RequestKind): Cell =>
        added(
          proxy,
          name,
          kind,
          TRACER_ALONE,
          kind.endsWith("unsampled")
            ? [...REQUESTS["No header"], traceparent("00")]
            : REQUESTS[kind],
        );
      const results = await inRounds(
        ["Joined", "Internal listener"].flatMap((name) => kinds.map((kind) => cell(name, kind))),
        rounds,
      );
      console.log(results.table("CPU added to the tracer, µs"));
      console.log(ratios(results, kinds, [["Joined", "Internal listener"]]));
      const alone = await inRounds(
        Object.keys(parts).map((name) => cell(name, "Pass-through")),
        rounds,
      );
      console.log(alone.table("One part alone, µs"));
    });
  });
}

async function endToEnd(rounds: number): Promise<void> {
  const managers = managersOf(TO_SERVICE);
  const folder = mkdtempSync(join(tmpdir(), "tracebridge-"));
  const log = join(folder, "requests");
  const latencies = new Results();
  const cell = (proxy: Proxy, row: string): Cell => ({
    row,
    column: "Requests a second",
    async measure() {
      rmSync(log, { force: true });
      const rate = await h2load(
        proxy.port(row),
        REQUESTS.Google,
        4 * ROUND_SIZE,
        `--log-file=${log}`,
      );
      const times = readFileSync(log, "utf8")
        .trim()
        .split("\n")
        .map((line) => Number(line.split("\t")[2]));
      latencies.add(row, "p99, µs", quantile(times, 0.99));
      return rate;
    },
  });
  await withService((_port, clusters) =>
    measuring(managers, { clusters }, async (proxy) => {
      console.log(
        (
          await inRounds(
            Object.keys(managers).map((name) => cell(proxy, name)),
            rounds,
          )
        ).table("Throughput", 0),
      );
      console.log(latencies.table("Latency", 0));
    }),
  ).finally(() => rmSync(folder, { recursive: true }));
}

async function scale(rounds: number): Promise<void> {
  const OPEN_STREAMS = 1000;
  const chain = [ours({})];
  const neverAnswers = createServer((socket) =>
    socket.resume().on("error", () => undefined),
  ).unref();
  const clusters = [cluster("hold", onLoopback(await listen(neverAnswers)))];
  const managers = {
    [NO_FILTER]: manager([], ANSWER_DIRECTLY),
    Default: manager(chain, ANSWER_DIRECTLY),
    hold: manager(chain, { route: { cluster: "hold", timeout: "0s" } }),
  };
  await measuring(managers, { clusters }, async (proxy) => {
    const sizes = await inRounds(
      [added(proxy, "Default", "Google"), added(proxy, "Default", "Google, ten times the bytes")],
      rounds,
    );
    console.log(sizes.table("CPU added, µs"));

    const session = connect(`http://${LOOPBACK}:${proxy.port("hold")}`);
    for (let i = 0; i < OPEN_STREAMS; i++) session.request().on("error", () => undefined);
    const active = "cluster.hold.upstream_rq_active";
    await proxy.child.waitFor(async () => (await stats(proxy, active))[active] === OPEN_STREAMS);
    const open = await inRounds(
      [{ ...added(proxy, "Default", "Google"), column: "Google, 1,000 streams open" }],
      rounds,
    );
    console.log(open.table("CPU added, µs"));
    session.destroy();
    await once(session, "close");
  });
}

async function memory(): Promise<void> {
  let hostCalls = 0;
  const vm = new Vm({ intercept: () => void hostCalls++ });
  const size = (): string => `${vm.host.memory.bytes.length / 1024} KiB`;
  let root = vm.addPlugin("");
  const calls = USUAL.map((kind) => {
    hostCalls = 0;
    vm.request(root, REQUESTS[kind]);
    return [`Host calls, ${kind}`, String(hostCalls)];
  });
  const atFirst = size();
  for (let i = 0; i < 1_000_000; i++)
    vm.request(root, REQUESTS[USUAL[i % USUAL.length] ?? "Google"]);
  const afterRequests = size();
  for (let i = 0; i < 1000; i++) {
    const replaced = root;
    root = vm.addPlugin(JSON.stringify({ clear: [`x-${"a".repeat(i % 50)}`] }));
    vm.deleteContext(replaced);
  }
  console.log(
    markdownTable([
      ["The module, with the defaults", ""],
      ["Size", `${moduleBytes().length} bytes`],
      ["Linear memory", atFirst],
      ["After a million requests", afterRequests],
      ["After a thousand configuration changes", size()],
      ...calls,
    ]),
  );
}

export const SECTIONS: Record<string, (rounds: number) => Promise<void>> = {
  cpu,
  joined,
  "end-to-end": endToEnd,
  scale,
  memory,
};
