// Small pieces of Envoy's configuration language.

import { isIP } from "node:net";

export interface Endpoint {
  host: string;
  port: number;
}

export interface Extension {
  name: string;
  typed_config: Record<string, unknown>;
}

export function typed(type: string, fields: object = {}): Record<string, unknown> {
  return { "@type": `type.googleapis.com/${type}`, ...fields };
}

export function extension(name: string, type: string, fields: object = {}): Extension {
  return { name, typed_config: typed(`envoy.extensions.${type}`, fields) };
}

export function socketAddress({ host, port }: Endpoint): object {
  return { socket_address: { address: host, port_value: port } };
}

export function cluster(name: string, endpoint: Endpoint): object {
  return {
    name,
    ...(isIP(endpoint.host) ? {} : { type: "LOGICAL_DNS", dns_lookup_family: "ALL" }),
    load_assignment: {
      cluster_name: name,
      endpoints: [{ lb_endpoints: [{ endpoint: { address: socketAddress(endpoint) } }] }],
    },
  };
}

export function http2Cluster(name: string, endpoint: Endpoint): object {
  const options = "envoy.extensions.upstreams.http.v3.HttpProtocolOptions";
  return {
    ...cluster(name, endpoint),
    typed_extension_protocol_options: {
      [options]: typed(options, { explicit_http_config: { http2_protocol_options: {} } }),
    },
  };
}

export const ROUTER = "envoy.filters.http.router";
export const CONNECTION_MANAGER = "envoy.filters.network.http_connection_manager";

export function router(fields: object = {}): Extension {
  return extension(ROUTER, "filters.http.router.v3.Router", fields);
}

export function connectionManager(fields: object): Extension {
  return extension(
    CONNECTION_MANAGER,
    "filters.network.http_connection_manager.v3.HttpConnectionManager",
    fields,
  );
}

export function listener(name: string, endpoint: Endpoint, manager: object): object {
  return {
    name,
    address: socketAddress(endpoint),
    filter_chains: [{ filters: [connectionManager(manager)] }],
  };
}

/** A route table that does one thing with every request. */
export function routeEverything(action: object): object {
  return {
    virtual_hosts: [
      { name: "all", domains: ["*"], routes: [{ match: { prefix: "/" }, ...action }] },
    ],
  };
}

/** Text that a format string prints as it is. */
export function formatLiteral(text: string): string {
  return text.replaceAll("%", "%%");
}
