// Runs one comparison under a real Envoy, and prints its tables.

import { CLUSTERS } from "../../cli/render/envoy.ts";
import { extension, http2Cluster } from "../../cli/render/xds.ts";
import { onLoopback, type Proxy, startProxy, stats } from "../harness/proxy.ts";
import { manager, NODE } from "./contenders.ts";
import { type Load, meter, pin } from "./load.ts";
import { addedTables, inRounds, type Samples } from "./rounds.ts";

export interface Comparison {
  title: string;
  /** Connection managers, by name. Each figure is what one adds to the first. */
  contenders: Record<string, object>;
  ratios: [string, string][];
  /** The share of the rounds that it gets. Large differences need fewer. */
  effort?: number;
  load?: Load;
  workers?: number;
  /** How many spans Envoy's tracer sends at once, if not its default. */
  tracerBatchSize?: number;
}

/** As a balancer multiplexes requests over HTTP/2. */
const MULTIPLEXED: Load = { bursts: 2, streams: 60 };
/** Where a process's code and heap happen to lie changes a figure by a few percent, so the rounds are spread over several. */
const PROCESSES = 16;

function runtimeOf({ tracerBatchSize }: Comparison): object | undefined {
  const static_layer = { "tracing.opentelemetry.min_flush_spans": tracerBatchSize };
  return tracerBatchSize ? { layers: [{ name: "static", static_layer }] } : undefined;
}

/** A second Envoy is the service, and takes the spans too: Node would be the slowest part. */
async function measuring<Result>(
  comparison: Comparison,
  work: (proxy: Proxy) => Promise<Result>,
): Promise<Result> {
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
  const proxy = await startProxy(comparison.contenders, {
    clusters,
    workers: comparison.workers ?? 1,
    bootstrap: { layered_runtime: runtimeOf(comparison), node: NODE },
  });
  pin(proxy.child.pid, true);
  try {
    const result = await work(proxy);
    const lost = await stats(
      proxy,
      "tracebridge.(spans.dropped|exports.failed)|opentelemetry.spans_dropped",
    );
    if (Object.values(lost).some(Boolean))
      throw new Error(`spans were lost: ${JSON.stringify(lost)}`);
    return result;
  } finally {
    await Promise.all([proxy.child.stop(), service.child.stop()]);
  }
}

export async function compare(comparison: Comparison, rounds: number): Promise<void> {
  const { title, contenders, ratios, effort = 1, load = MULTIPLEXED } = comparison;
  const names = Object.keys(contenders);
  const count = Math.ceil((rounds * effort) / PROCESSES);
  const runs: Samples[] = [];
  while (runs.length < PROCESSES)
    runs.push(await measuring(comparison, (proxy) => inRounds(names, count, meter(proxy, load))));
  console.log(addedTables(title, runs, names[0] ?? "", ratios));
}
