import { LOOPBACK } from "../envoy/ports.ts";
import { otlpLog, stdoutLog } from "./access-logs.ts";
import { JOIN_COMMENTS, joinedParts } from "./join/parts.ts";
import { logFields, type Service } from "./log-formats.ts";
import { FILTER_COMMENTS, type FilterOptions, wasmFilter } from "./wasm-filter.ts";
import {
  cluster,
  type Endpoint,
  http2Cluster,
  listener,
  routeEverything,
  router,
  socketAddress,
  typed,
} from "./xds.ts";
import { toYaml } from "./yaml.ts";

const LISTENER = "gateway";
export const CLUSTERS = { service: "service", logs: "otlp-logs", traces: "otlp-traces" };

export interface GatewayOptions extends FilterOptions {
  service: Service;
  otlpLogs?: Endpoint;
  /** A base URL, to which `/v1/traces` is added. */
  otlpTraces?: URL;
}

export interface BootstrapOptions extends GatewayOptions {
  listen: Endpoint;
  adminPort: number;
  upstream: Endpoint;
}

export function tracing(base: URL, serviceName: string): object {
  const uri = `${base.origin}${base.pathname.replace(/(\/v1\/traces)?\/*$/, "")}/v1/traces`;
  return {
    provider: {
      name: "envoy.tracers.opentelemetry",
      typed_config: typed("envoy.config.trace.v3.OpenTelemetryConfig", {
        service_name: serviceName,
        http_service: { http_uri: { uri, cluster: CLUSTERS.traces, timeout: "5s" } },
      }),
    },
  };
}

function filters(options: GatewayOptions): object {
  if (!options.otlpTraces) return { http_filters: [wasmFilter(options), router()] };
  const { manager, downstreamFilters, routerFields } = joinedParts(options);
  return {
    tracing: tracing(options.otlpTraces, options.service.name),
    ...manager,
    http_filters: [...downstreamFilters, router(routerFields)],
  };
}

/** The fields of a gateway's HTTP connection manager. */
export function gatewayManager(options: GatewayOptions): object {
  const { format } = options.configuration.settings.log;
  const logs = [
    ...(format ? [stdoutLog(logFields(format, options.service))] : []),
    ...(options.otlpLogs ? [otlpLog(CLUSTERS.logs, options.service)] : []),
  ];
  return {
    stat_prefix: LISTENER,
    route_config: routeEverything({ route: { cluster: CLUSTERS.service } }),
    ...(logs.length > 0 && { access_log: logs }),
    ...filters(options),
  };
}

function endpointOf(url: URL): Endpoint {
  return { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || 80) };
}

export function renderEnvoy(options: BootstrapOptions): string {
  const { listen, adminPort, upstream, otlpLogs, otlpTraces } = options;
  const bootstrap = {
    admin: { address: socketAddress({ host: LOOPBACK, port: adminPort }) },
    static_resources: {
      listeners: [listener(LISTENER, listen, gatewayManager(options))],
      clusters: [
        cluster(CLUSTERS.service, upstream),
        ...(otlpLogs ? [http2Cluster(CLUSTERS.logs, otlpLogs)] : []),
        ...(otlpTraces ? [cluster(CLUSTERS.traces, endpointOf(otlpTraces))] : []),
      ],
    },
  };
  return toYaml(bootstrap, {
    header:
      "Envoy with tracebridge, in front of one service. Printed by `tracebridge render envoy`.",
    keys: {
      ...FILTER_COMMENTS,
      ...(otlpTraces && JOIN_COMMENTS),
      http_filters:
        "tracebridge goes first, so that the other filters and every log line see its result.",
    },
  });
}
