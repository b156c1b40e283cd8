// The parts of the benchmark. Each prints its own tables, as Markdown.

import { Vm } from "../../cli/host/vm.ts";
import { moduleBytes } from "../../cli/package.ts";
import { CLUSTERS } from "../../cli/render/envoy.ts";
import { extension, http2Cluster } from "../../cli/render/xds.ts";
import { ACCEPTED } from "../fuzz/builds.ts";
import { onLoopback, type Proxy, startProxy, stats } from "../harness/proxy.ts";
import {
  AS_ISTIO,
  buildContenders,
  DEFAULT,
  extraContenders,
  EXTRAS,
  filterContenders,
  FORMATS,
  inOtherBuild,
  ISTIO,
  LARGE_BATCHES,
  LIKE_ISTIO,
  logContenders,
  manager,
  NO_FILTER,
  NODE,
  ours,
  SPANS,
  tracerContenders,
  unsampled,
} from "./contenders.ts";
import { command } from "./command.ts";
import { type Load, meter, pin } from "./load.ts";
import { propagator } from "./propagator.ts";
import { REQUEST } from "./requests.ts";
import { addedTables, inRounds, markdownTable } from "./rounds.ts";

/** As a balancer multiplexes requests over HTTP/2. */
const MULTIPLEXED: Load = { bursts: 2, streams: 60 };
/** Long enough to fill batches. What a round leaves is sent on a timer, and charged to whoever runs then. */
const EXPORTING: Load = { ...MULTIPLEXED, bursts: 10 };
const BATCH_SIZE = "tracing.opentelemetry.min_flush_spans";
const CHANGEABLE = { layered_runtime: { layers: [{ name: "admin", admin_layer: {} }] } };

/** A second Envoy is the service, and takes the spans too: Node would be the slowest part. */
async function measuring(
  managers: Record<string, object>,
  workers: number,
  work: (proxy: Proxy) => Promise<void>,
): Promise<void> {
  const answer = {
    direct_response: { status: 200 },
    response_headers_to_add: [{ header: { key: "x-envoy-upstream-service-time", value: "0" } }],
  };
  const success = {
    header: { key: "grpc-status", value: "0" },
    append_action: "OVERWRITE_IF_EXISTS_OR_ADD",
  };
  const ofReceiver = {
    ...answer,
    response_headers_to_add: [...answer.response_headers_to_add, success],
  };
  const wholeBody = extension("buffer", "filters.http.buffer.v3.Buffer", {
    max_request_bytes: 1 << 22,
  });
  const service = await startProxy({
    [CLUSTERS.service]: manager([], answer),
    [CLUSTERS.traces]: manager([wholeBody], ofReceiver),
  });
  const clusters = [CLUSTERS.service, CLUSTERS.traces].map((name) =>
    http2Cluster(name, onLoopback(service.port(name))),
  );
  const proxy = await startProxy(managers, {
    clusters,
    workers,
    bootstrap: { ...CHANGEABLE, node: NODE },
  });
  pin(proxy.child.pid, true);
  try {
    await work(proxy);
    const lost = await stats(
      proxy,
      "tracebridge.(spans.dropped|exports.failed)|opentelemetry.spans_dropped",
    );
    if (Object.values(lost).some(Boolean))
      throw new Error(`spans were lost: ${JSON.stringify(lost)}`);
  } finally {
    await Promise.all([proxy.child.stop(), service.child.stop()]);
  }
}

async function cpu(rounds: number): Promise<void> {
  const managers = { ...filterContenders(), ...tracerContenders() };
  await measuring(managers, 1, async (proxy) => {
    const measure = meter(proxy, EXPORTING);
    const setBatchSize = (size: string): Promise<unknown> =>
      fetch(`http://${proxy.adminAddress}/runtime_modify?${BATCH_SIZE}=${size}`, {
        method: "POST",
      }).then((reply) => reply.text());
    const samples = await inRounds(Object.keys(managers), Math.ceil(rounds / 5), async (name) => {
      await setBatchSize(name === LARGE_BATCHES ? "300" : "");
      return measure(name);
    });
    console.log(
      addedTables("Contender", samples, NO_FILTER, [
        [DEFAULT, "Floor"],
        [DEFAULT, "Lua recipe"],
        ["64 rules that miss", DEFAULT],
        ["Spans, unsampled", DEFAULT],
        ["Spans, sampled", "Envoy's tracer"],
        ["Spans, sampled", LARGE_BATCHES],
        ["Spans, sampled", AS_ISTIO],
        ["Spans, sampled", "Joined"],
        ["512 routes that miss", "Spans, sampled"],
        [LIKE_ISTIO, AS_ISTIO],
        [unsampled(LIKE_ISTIO), unsampled(AS_ISTIO)],
      ]),
    );
  });
}

/** Few contenders and many rounds, since two builds differ by little. */
async function builds(rounds: number): Promise<void> {
  const module = process.env.BENCH_AGAINST;
  if (!module) return console.log("Set BENCH_AGAINST to compare with another build.\n");
  const parts = [
    { name: DEFAULT, load: MULTIPLEXED, count: 3 * rounds },
    { name: "Spans, sampled", load: EXPORTING, count: Math.ceil(rounds / 2) },
  ] as const;
  for (const { name, load, count } of parts) {
    const managers = buildContenders(name, module);
    await measuring(managers, 1, async (proxy) => {
      const samples = await inRounds(Object.keys(managers), count, meter(proxy, load));
      console.log(addedTables("Build", samples, NO_FILTER, [[name, inOtherBuild(name)]]));
    });
  }
}

async function extras(rounds: number): Promise<void> {
  const managers = extraContenders();
  await measuring(managers, 1, async (proxy) => {
    const samples = await inRounds(
      Object.keys(managers),
      Math.ceil(rounds / 3),
      meter(proxy, EXPORTING),
    );
    const ratios = EXTRAS.map(([name, , without]): [string, string] => [name, without]);
    console.log(addedTables("With keep or a budget", samples, NO_FILTER, ratios));
  });
}

async function logs(rounds: number): Promise<void> {
  const managers = logContenders();
  await measuring(managers, 1, async (proxy) => {
    const samples = await inRounds(Object.keys(managers), rounds, meter(proxy, MULTIPLEXED));
    console.log(
      addedTables(
        "Log line",
        samples,
        DEFAULT,
        FORMATS.map((format) => [format, ISTIO]),
      ),
    );
  });
}

async function scale(rounds: number): Promise<void> {
  const managers = { [NO_FILTER]: manager([]), "Spans, sampled": manager([ours(SPANS)]) };
  const loads: [title: string, workers: number, load: Load][] = [
    ["Bursts 100 ms apart", 1, { bursts: 4, streams: 60, pauseMs: 100 }],
    ["Bursts 10 ms apart", 1, { bursts: 4, streams: 60, pauseMs: 10 }],
    ["1 worker", 1, { bursts: 16, streams: 60, connections: 16 }],
    ["8 workers", 8, { bursts: 16, streams: 60, connections: 16 }],
  ];
  for (const [title, workers, load] of loads) {
    await measuring(managers, workers, async (proxy) => {
      const samples = await inRounds(
        Object.keys(managers),
        Math.ceil(rounds / 10),
        meter(proxy, load),
      );
      console.log(addedTables(title, samples, NO_FILTER, []));
    });
  }
}

/** On the Node host, where it can be read: after half a million requests and 500 changes of settings. */
function linearMemory(written: object): string {
  const vm = new Vm();
  let root = vm.addPlugin(JSON.stringify(written));
  for (let i = 1; i <= 500_000; i++) {
    vm.request(root, REQUEST);
    if (i % 250 === 0) for (const call of vm.tick(root)) vm.answer(call, ACCEPTED);
    if (i % 1000 > 0) continue;
    const replaced = root;
    root = vm.addPlugin(
      JSON.stringify({ ...written, clear: [`x-${"a".repeat((i / 1000) % 50)}`] }),
    );
    vm.deleteContext(replaced);
  }
  return `${vm.host.memory.bytes.length / 1024} KiB`;
}

/** After several rounds, so that it shows whether the memory of ended streams is used again. */
function memoryWithOpenStreams(count: number): string {
  const vm = new Vm();
  const keep = { errors: true, slowerThanMs: 1000 };
  const root = vm.addPlugin(
    JSON.stringify({ spans: { ...SPANS.spans, keep }, sampling: { ratio: 0 } }),
  );
  for (let round = 0; round < 5; round++) {
    const open = Array.from({ length: count }, () => {
      const id = vm.createContext(root);
      return [id, vm.sendHeaders(id, REQUEST)] as const;
    });
    for (const [id, stream] of open) vm.endStream(id, stream);
  }
  return `${vm.host.memory.bytes.length / 1024} KiB`;
}

async function memory(): Promise<void> {
  console.log(
    markdownTable([
      ["The module", ""],
      ["Size", `${moduleBytes().length} bytes`],
      ["Linear memory with the defaults", linearMemory({})],
      ["With spans, and a receiver that answers within 250 requests", linearMemory(SPANS)],
      ["With keep, and 10,000 unsampled streams open", memoryWithOpenStreams(10_000)],
    ]),
  );
}

export const SECTIONS: Record<string, (rounds: number) => Promise<void>> = {
  cpu,
  builds,
  extras,
  logs,
  scale,
  memory,
  propagator,
  command,
};
