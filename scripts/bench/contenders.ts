import { readFileSync } from "node:fs";
import type { Written } from "../../cli/config/settings.ts";
import { FORMATS } from "../../cli/formats.ts";
import { packagePath } from "../../cli/package.ts";
import { CLUSTERS, tracing } from "../../cli/render/envoy.ts";
import { headerMutation, joinedParts, UPSTREAM_CODEC } from "../../cli/render/join/parts.ts";
import { replace } from "../../cli/render/join/scratch.ts";
import { wasmFilter } from "../../cli/render/wasm-filter.ts";
import {
  connectionManager,
  extension,
  type Extension,
  routeEverything,
  router,
} from "../../cli/render/xds.ts";
import { compileModule } from "../harness/compile.ts";
import { filterOptions, renderedManager } from "../harness/proxy.ts";

const FOLDER = "scripts/bench/contenders";

/** The SDK needs a garbage collector, and logs through WASI. */
const SDK_FLAGS = [
  "--runtime",
  "incremental",
  "--lib",
  "node_modules/@assemblyscript/wasi-shim/assembly",
  "--use",
  "process=wasi_process",
];

const EVERYTHING: Written = {
  extract: Object.keys(FORMATS),
  inject: Object.keys(FORMATS),
  newTrace: "whenMissing",
  newSpan: true,
  sampling: { ratio: 0.5 },
  log: { format: "otel" },
};

function lua(name: string): Extension {
  const inline_string = readFileSync(packagePath(FOLDER, `${name}.lua`), "utf8");
  return extension("lua", "filters.http.lua.v3.Lua", { default_source_code: { inline_string } });
}

export const ours = (written: Written): Extension => wasmFilter(filterOptions(written));

function wasm(name: string, ...flags: string[]): Extension {
  return wasmFilter({
    ...filterOptions(),
    module: compileModule(`${FOLDER}/${name}.as.ts`, ...flags),
  });
}

export const NO_FILTER = "No filter";

export function filters(): Record<string, Extension[]> {
  return {
    [NO_FILTER]: [],
    Floor: [wasm("floor")],
    "Floor with life cycle": [wasm("life-cycle")],
    "Lua recipe": [lua("recipe")],
    "Proper Lua": [lua("proper")],
    "SDK classes": [wasm("sdk-classes", ...SDK_FLAGS)],
    Default: [ours({})],
    "Without metrics": [ours({ metrics: false })],
    "Everything on": [ours(EVERYTHING)],
  };
}

export const ANSWER_DIRECTLY = { direct_response: { status: 200 } };
export const TO_SERVICE = { route: { cluster: CLUSTERS.service } };

export function manager(chain: Extension[], action: object, routerFields?: object): object {
  return {
    stat_prefix: "bench",
    route_config: routeEverything(action),
    http_filters: [...chain, router(routerFields)],
  };
}

export const TRACER_ALONE = "Tracer alone";
const INTERNAL = "internal";

/** The two ways to join Envoy's tracer, and the tracer alone to pair them with. */
export function tracerContenders(otlpTraces: URL): {
  managers: Record<string, object>;
  /** The parts of the joined way, each alone. */
  parts: Record<string, object>;
  internal: { listener: object; cluster: object; bootstrap: object };
} {
  const traced = { tracing: tracing(otlpTraces, "bench") };
  const backUp = headerMutation("backup", [
    ...replace("x-original-traceparent", "%REQ(traceparent)%"),
    ...replace("x-original-tracestate", "%REQ(tracestate)%"),
  ]);
  const secondPass = {
    ...traced,
    ...manager([], TO_SERVICE, { upstream_http_filters: [backUp, UPSTREAM_CODEC] }),
  };
  const address = { envoy_internal_address: { server_listener_name: INTERNAL } };
  const joined = joinedParts(filterOptions());
  const withoutGoogle = joinedParts(filterOptions({ extract: ["w3c", "aws"] }));
  return {
    parts: {
      "The CEL": { ...traced, ...joined.manager, ...manager([], TO_SERVICE) },
      "The CEL, without gcp": { ...traced, ...withoutGoogle.manager, ...manager([], TO_SERVICE) },
      "The module": { ...traced, ...manager(joined.downstreamFilters, TO_SERVICE) },
      "The backup": { ...traced, ...manager([], TO_SERVICE, joined.routerFields) },
    },
    managers: {
      [TRACER_ALONE]: { ...traced, ...manager([], TO_SERVICE) },
      Joined: renderedManager({}, { otlpTraces }),
      "Internal listener": manager([ours({})], { route: { cluster: INTERNAL } }),
    },
    internal: {
      listener: {
        name: INTERNAL,
        internal_listener: {},
        filter_chains: [{ filters: [connectionManager(secondPass)] }],
      },
      cluster: {
        name: INTERNAL,
        load_assignment: {
          cluster_name: INTERNAL,
          endpoints: [{ lb_endpoints: [{ endpoint: { address } }] }],
        },
      },
      bootstrap: {
        bootstrap_extensions: [
          extension(
            "envoy.bootstrap.internal_listener",
            "bootstrap.internal_listener.v3.InternalListener",
          ),
        ],
      },
    },
  };
}
