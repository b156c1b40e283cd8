// Envoy configurations as people write them.

const HCM =
  "type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager";
const ROUTER = "type.googleapis.com/envoy.extensions.filters.http.router.v3.Router";

export const clusterYaml = (name, port, more = "") => `  - name: ${name}${more}
    load_assignment:
      cluster_name: ${name}
      endpoints:
      - lb_endpoints:
        - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: ${port} } } }
`;

const FILTERS = `http_filters:
          # The router must stay last.
          - name: envoy.filters.http.router
            typed_config:
              "@type": ${ROUTER}`;

export const listenerYaml = (
  name,
  { more = "", filters = FILTERS } = {},
) => `  - name: ${name}   # what the balancer calls
    address:
      socket_address: { address: 127.0.0.1, port_value: 0 }
    filter_chains:
    - filters:
      - name: envoy.filters.network.http_connection_manager
        typed_config:
          "@type": ${HCM}
          stat_prefix: '${name}'
          route_config:
            virtual_hosts:
            - { name: all, domains: ["*"], routes: [{ match: { prefix: / }, route: { cluster: app } }] }${more}
          ${filters}

    # Nothing more for ${name}.
`;

export const tracingYaml = (more = "") => `
          tracing:
            random_sampling: { value: 100 }${more}
            provider:
              name: envoy.tracers.opentelemetry
              typed_config:
                "@type": type.googleapis.com/envoy.config.trace.v3.OpenTelemetryConfig
                service_name: edge
                http_service: { http_uri: { uri: "http://otel/v1/traces", cluster: otel, timeout: 1s } }`;

export const logYaml = (format) => `
          access_log:
          - name: mine
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.access_loggers.stream.v3.StdoutAccessLog
              log_format:
                json_format:
                  path: "%REQ(:PATH)%"
                  id: "${format}"`;

export const luaFilters = (script) => `http_filters:
          - name: envoy.filters.http.lua
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.filters.http.lua.v3.Lua
              default_source_code: { inline_string: ${JSON.stringify(script)} }
          ${FILTERS.replace(/.*\n */, "")}`;

export const envoyYaml = (
  listeners = [listenerYaml("gateway")],
  clusters = [clusterYaml("app", 8080)],
) => `# The edge of the shop.
admin:
  address: { socket_address: { address: 127.0.0.1, port_value: 0 } }

static_resources:
  listeners:
${listeners.join("")}  clusters:
${clusters.join("")}`;

/** Two listeners with one list of filters. */
export const SHARING = envoyYaml([
  listenerYaml("gateway", { filters: FILTERS.replace("http_filters:", "http_filters: &filters") }),
  listenerYaml("inner", { filters: "http_filters: *filters" }),
]);

export const WITH_IGNORED_KEY = `!ignore parts:\n  - &router { name: router, typed_config: { "@type": "${ROUTER}" } }\n${envoyYaml(
  [listenerYaml("gateway", { filters: "http_filters: [*router]" })],
)}`;
