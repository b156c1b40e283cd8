import { TRACEPARENT, TRACESTATE } from "../../formats.ts";
import { type FilterOptions, wasmFilter } from "../wasm-filter.ts";
import { extension, type Extension } from "../xds.ts";
import { earlyMutations } from "./conversion.ts";
import { refuseWhatCannotJoin } from "./refusals.ts";
import { remove, replace, set, TRACE, VERDICT } from "./scratch.ts";

/** What joins Envoy's tracer, in the order in which a request meets it. */
export interface JoinedParts {
  /** Fields of the HTTP connection manager. */
  manager: object;
  downstreamFilters: Extension[];
  routerFields: object;
}

export const JOIN_COMMENTS = {
  early_header_mutation_extensions: `Converts before Envoy starts its span. These expressions are generated from the settings below:
to change a setting, render this file again (docs/joined-tracer.md).`,
  configuration: `Do not edit: the expressions above hold these settings too.
sampling.ratio is the share of the balancer's traces that is sampled. Up to Envoy 1.38 (Istio 1.30)
it alone decides, and randomSamplingPercentage applies only to traces that Envoy starts. From Envoy
1.39 (Istio 1.31) the two rates multiply: set one of them to sample everything.`,
  upstream_http_filters: `Runs on each try, after the router has written the gateway's span into traceparent.
Envoy takes only one such list, so merge it with any that another patch sets.`,
};

export const UPSTREAM_CODEC = extension(
  "envoy.filters.http.upstream_codec",
  "filters.http.upstream_codec.v3.UpstreamCodec",
);

export function headerMutation(name: string, mutations: object[]): Extension {
  return extension(name, "filters.http.header_mutation.v3.HeaderMutation", {
    mutations: { request_mutations: mutations },
  });
}

/** Where a backup is all there is to write, Envoy's own filter does it for less than the module. */
function upstreamFilters(options: FilterOptions): Extension[] {
  const { backup, inject, log } = options.configuration.settings;
  // The module removes these itself, unless it has failed open.
  const tidy = [remove(VERDICT.name), remove(TRACE.name)];
  if (inject.length > 0 || log.format || !backup.write) {
    return [headerMutation("tracebridge.tidy", tidy), wasmFilter(options, "upstream")];
  }
  return [
    headerMutation("tracebridge.back-up", [
      ...tidy,
      ...replace(backup.traceparentHeader, `%REQ(${TRACEPARENT})%`),
      ...replace(TRACESTATE, `%REQ(${backup.tracestateHeader})%`),
    ]),
  ];
}

export function joinedParts(options: FilterOptions): JoinedParts {
  const { settings } = options.configuration;
  refuseWhatCannotJoin(settings);
  const conversion = extension(
    "tracebridge.convert",
    "http.early_header_mutation.header_mutation.v3.HeaderMutation",
    {
      mutations: earlyMutations(settings),
    },
  );
  // The module cannot see Envoy's span, but a log line needs its trace id even if no service is called.
  const nameTrace = settings.log.format
    ? [headerMutation("tracebridge.name-trace", [set(TRACE.name, "%TRACE_ID%")])]
    : [];
  return {
    manager: { early_header_mutation_extensions: [conversion] },
    downstreamFilters: [...nameTrace, wasmFilter(options, "downstream")],
    routerFields: { upstream_http_filters: [...upstreamFilters(options), UPSTREAM_CODEC] },
  };
}
