import { readFileSync } from "node:fs";
import { configurationOf, type Written } from "../../cli/config/settings.ts";
import { packagePath } from "../../cli/package.ts";
import { CLUSTERS, tracing } from "../../cli/render/envoy.ts";
import { type LogFormat, logFields } from "../../cli/render/logs/formats.ts";
import { IS_REQUEST } from "../../cli/render/logs/carried.ts";
import { wasmFilter } from "../../cli/render/wasm-filter.ts";
import { extension, type Extension, routeEverything, router, typed } from "../../cli/render/xds.ts";
import { compileModule } from "../harness/compile.ts";
import { ISTIO_LINE } from "../../cli/render/logs/istio-line.ts";
import { filterOptions, renderedManager } from "../harness/proxy.ts";
import { PATH } from "./requests.ts";

const FOLDER = "scripts/bench/contenders";
/** The benchmark's clusters have the real address. */
const RECEIVER = new URL("http://receiver:4318");

export const NO_FILTER = "No filter";
export const DEFAULT = "Default";
export const SPANS = { spans: { endpoint: RECEIVER.host, cluster: CLUSTERS.traces } };

export const ours = (written: Written): Extension => wasmFilter(filterOptions(written));

export function manager(
  chain: Extension[],
  action: object = { route: { cluster: CLUSTERS.service } },
): object {
  return {
    stat_prefix: "bench",
    route_config: routeEverything(action),
    http_filters: [...chain, router()],
  };
}

/** A quarter of each kind, none of which holds. */
function missingRules(): object[] {
  return Array.from({ length: 16 }, (_, index) => [
    { host: `*.shop-${index}.example.com`, ratio: 0 },
    { path: `/internal/${index}/*`, ratio: 0 },
    { method: "POST", path: `/checkout/${index}`, ratio: 1 },
    { header: index % 2 ? `user-agent: HealthChecker-${index}/*` : `x-debug-${index}`, ratio: 0 },
  ]).flat();
}

export function filterContenders(): Record<string, object> {
  const inline_string = readFileSync(packagePath(FOLDER, "recipe.lua"), "utf8");
  return {
    [NO_FILTER]: manager([]),
    Floor: manager([
      wasmFilter({ ...filterOptions(), module: compileModule(`${FOLDER}/floor.as.ts`) }),
    ]),
    "Lua recipe": manager([
      extension("lua", "filters.http.lua.v3.Lua", { default_source_code: { inline_string } }),
    ]),
    [DEFAULT]: manager([ours({})]),
    "64 rules that miss": manager([ours({ sampling: { rules: missingRules() } })]),
    "Spans, unsampled": manager([ours({ ...SPANS, sampling: { ratio: 0 } })]),
  };
}

const BUDGET = { sampling: { perSecond: 1e6 } };
const unsampledWith = (keep: object): Written => ({
  spans: { ...SPANS.spans, keep },
  sampling: { ratio: 0 },
});

/** Each, and what it is compared with. */
export const EXTRAS: [name: string, written: Written, without: string][] = [
  ["Unsampled, keeping errors", unsampledWith({ errors: true }), "Spans, unsampled"],
  [
    "Unsampled, keeping errors and slow requests",
    unsampledWith({ errors: true, slowerThanMs: 1000 }),
    "Spans, unsampled",
  ],
  ["Default, with a budget", BUDGET, DEFAULT],
  ["Spans, sampled, with a budget", { ...SPANS, ...BUDGET }, "Spans, sampled"],
  [
    "Spans, sampled, with a budget and a threshold",
    { ...SPANS, sampling: { ...BUDGET.sampling, writeThreshold: true } },
    "Spans, sampled",
  ],
];

export function extraContenders(): Record<string, object> {
  const all = [...Object.entries(COMPARED), ...EXTRAS];
  return {
    [NO_FILTER]: manager([]),
    ...Object.fromEntries(all.map(([name, written]) => [name, manager([ours(written)])])),
  };
}

export const AS_ISTIO = "Envoy's tracer, with Istio's tags and child span";
export const LARGE_BATCHES = "Envoy's tracer, large batches";
export const LIKE_ISTIO = "Spans, with Envoy's and Istio's tags and the client span";
export const unsampled = (name: string): string => `${name}, unsampled`;

/** The module takes Istio's tags from this. */
export const NODE = {
  id: "router~10.0.0.1~ingress-1.ingress~ingress.svc.cluster.local",
  cluster: "ingress.ingress",
  metadata: { ISTIO_VERSION: "1.29.6", NAMESPACE: "ingress" },
};

/** They have the request's number of segments, and differ from it in one. */
function missingRoutes(): string[] {
  const segments = PATH.split("/");
  return Array.from({ length: 512 }, (_, index) =>
    segments.with(1 + (index % (segments.length - 1)), `other-${index}`).join("/"),
  );
}

export function tracerContenders(): Record<string, object> {
  const tags = ["canonical_revision", "canonical_service", "cluster_id", "mesh_id", "namespace"];
  const ofPolicies = [
    "allow_policy.name",
    "allow_policy.result",
    "deny_policy.name",
    "deny_policy.result",
  ];
  const custom_tags = [
    ...tags.map((name) => ({ tag: `istio.${name}`, literal: { value: "ingress" } })),
    ...ofPolicies.map((key) => ({
      tag: `istio.authorization.dry_run.${key}`,
      metadata: {
        kind: { request: {} },
        metadata_key: { key: "envoy.filters.http.rbac", path: [{ key }] },
      },
    })),
  ];
  // Envoy would give equal configurations one tracer, and so one batch.
  const tracer = (name: string): object => ({ ...manager([]), tracing: tracing(RECEIVER, name) });
  // Istio's provider exports by gRPC, and each of its routes names an operation.
  const grpc_service = { envoy_grpc: { cluster_name: CLUSTERS.traces } };
  const provider = {
    name: "envoy.tracers.opentelemetry",
    typed_config: typed("envoy.config.trace.v3.OpenTelemetryConfig", {
      service_name: "istio",
      grpc_service,
    }),
  };
  const route = { route: { cluster: CLUSTERS.service }, decorator: { operation: "service:80/*" } };
  const asIstio = (rate: number): object => ({
    ...manager([], route),
    tracing: { provider, spawn_upstream_span: true, custom_tags, random_sampling: { value: rate } },
  });
  const spans = { ...SPANS.spans, protocol: "grpc", conventions: "envoy", client: true };
  const likeIstio = (ratio: number): object =>
    manager([ours({ spans, sampling: { ratio } })], route);
  return {
    "Spans, sampled": manager([ours(SPANS)]),
    "512 routes that miss": manager([ours({ spans: { ...SPANS.spans, routes: missingRoutes() } })]),
    [LIKE_ISTIO]: likeIstio(1),
    [unsampled(LIKE_ISTIO)]: likeIstio(0),
    "Envoy's tracer": tracer("small"),
    [LARGE_BATCHES]: tracer("large"),
    [AS_ISTIO]: asIstio(100),
    [unsampled(AS_ISTIO)]: asIstio(0),
    Joined: renderedManager({}, { otlpTraces: RECEIVER }),
  };
}

const COMPARED = {
  [DEFAULT]: {},
  "Spans, unsampled": { ...SPANS, sampling: { ratio: 0 } },
  "Spans, sampled": SPANS,
};
export const inOtherBuild = (name: string): string => `${name}, in the other build`;

/** The same settings in this build and in another, such as the last release's. */
export function buildContenders(
  name: keyof typeof COMPARED,
  module: string,
): Record<string, object> {
  return {
    [NO_FILTER]: manager([]),
    [name]: manager([ours(COMPARED[name])]),
    [inOtherBuild(name)]: manager([wasmFilter({ ...filterOptions(COMPARED[name]), module })]),
  };
}

export const ISTIO = "Istio's JSON line";
export const FORMATS: LogFormat[] = [
  "ids",
  "otel",
  "tempo",
  "gcp",
  "fluentbit",
  "ecs",
  "datadog",
  "xray",
  "appoptics",
];

/** Each as `init` sets it up. All have the filter, so that a line's cost holds only what the module does for it. */
export function logContenders(): Record<string, object> {
  const logging = (written: Written, json_format: object | undefined, filter?: object): object => {
    const logger = extension("file", "access_loggers.file.v3.FileAccessLog", {
      path: "/dev/null",
      log_format: { json_format },
    });
    return { ...manager([ours(written)]), access_log: [{ ...logger, filter }] };
  };
  const lines = FORMATS.map((format) => [
    format,
    logging(
      { log: { format } },
      logFields(configurationOf({ log: { format } }).settings),
      IS_REQUEST,
    ),
  ]);
  return {
    [DEFAULT]: manager([ours({})]),
    [ISTIO]: logging({}, ISTIO_LINE),
    ...Object.fromEntries(lines),
  };
}
