import { JOIN_COMMENTS, joinedParts } from "./join/parts.ts";
import { type Placement, resource, targetRefs } from "./kubernetes.ts";
import { FILTER_COMMENTS, type FilterOptions, wasmFilter } from "./wasm-filter.ts";
import { CONNECTION_MANAGER, connectionManager, type Extension, ROUTER, router } from "./xds.ts";
import { toYaml } from "./yaml.ts";

export interface EnvoyFilterOptions extends FilterOptions, Placement {
  joinTracer: boolean;
}

const PLAIN_HEADER = `tracebridge for an Istio gateway that does not trace. Printed by \`tracebridge render envoyfilter\`.
Where the gateway traces, Envoy overwrites what this filter writes: use --join-tracer instead.`;

const JOINED_HEADER = `tracebridge for an Istio gateway that has an OpenTelemetry tracing provider.
Printed by \`tracebridge render envoyfilter --join-tracer\`. Print it again to change a setting.`;

function patch(applyTo: string, operation: string, value: Extension, subFilter?: string): object {
  const filter = { name: CONNECTION_MANAGER, ...(subFilter && { subFilter: { name: subFilter } }) };
  return {
    applyTo,
    match: { context: "GATEWAY", listener: { filterChain: { filter } } },
    patch: { operation, value },
  };
}

const insertFirst = (filter: Extension): object => patch("HTTP_FILTER", "INSERT_FIRST", filter);

function joinedPatches(options: FilterOptions): object[] {
  const { manager, downstreamFilters, routerFields } = joinedParts(options);
  return [
    patch("NETWORK_FILTER", "MERGE", connectionManager(manager)),
    ...downstreamFilters.toReversed().map(insertFirst),
    patch("HTTP_FILTER", "MERGE", router(routerFields), ROUTER),
  ];
}

export function renderEnvoyFilter(options: EnvoyFilterOptions): string {
  const { target, joinTracer } = options;
  const spec = {
    ...("gateway" in target
      ? targetRefs(target.gateway)
      : { workloadSelector: { labels: target.labels } }),
    configPatches: joinTracer ? joinedPatches(options) : [insertFirst(wasmFilter(options))],
  };
  return toYaml(resource("networking.istio.io/v1alpha3", "EnvoyFilter", options, spec), {
    header: joinTracer ? JOINED_HEADER : PLAIN_HEADER,
    keys: { ...FILTER_COMMENTS, ...(joinTracer && JOIN_COMMENTS) },
  });
}
