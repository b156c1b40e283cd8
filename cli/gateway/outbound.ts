// What a live proxy does with calls to the hosts of an outbound install.

import { isOurName } from "../manifest/ours.ts";
import { addressOfCluster } from "../render/istio-spans.ts";
import { hostsMatchedBy, type Outbound } from "../render/outbound.ts";
import { allUnder, get, listAt, textAt } from "./json.ts";

export interface OutboundFilter extends Outbound {
  name: string;
}

/** `router` is the HTTP filter, as a dump or a patch has it. */
export function outboundFilterOf(router: unknown): OutboundFilter | undefined {
  const filter = listAt(router, "typed_config.upstream_http_filters").find(
    (it) => isOurName(textAt(it, "name")) && get(it, "typed_config.xds_matcher"),
  );
  if (!filter) return undefined;
  const [traceparentHeader = "", tracestateHeader = ""] = allUnder(filter, "remove").map(String);
  const hosts = hostsMatchedBy(allUnder(filter, "value_match"));
  return { name: textAt(filter, "name") ?? "", hosts, traceparentHeader, tracestateHeader };
}

const withoutPort = (host: string): string => host.toLowerCase().replace(/:(\d+|\*)$/, "");

const covers = (pattern: string, host: string): boolean =>
  pattern === host || (pattern.startsWith("*") && host.endsWith(pattern.slice(1)));

/** Either may be a wildcard. */
export const overlaps = (a: string, b: string): boolean => covers(a, b) || covers(b, a);

export const hostOfCluster = (cluster: string): string =>
  withoutPort(addressOfCluster(cluster) ?? "");

/** The values that Host can have when a request leaves by this route table. */
export function hostsLeavingBy(table: unknown): string[] {
  return listAt(table, "virtual_hosts").flatMap((virtualHost) =>
    listAt(virtualHost, "routes").flatMap((it) => {
      const route = get(it, "route");
      const rewritten = allUnder(route, "host_rewrite_literal").map(String);
      if (!route || rewritten.length > 0) return rewritten.map(withoutPort);
      // A route for any host says nothing of Host, so the name of its destination stands in.
      const destinations = [
        get(route, "cluster"),
        ...allUnder(get(route, "weighted_clusters"), "name"),
      ];
      return listAt(virtualHost, "domains").flatMap((domain) =>
        domain === "*"
          ? destinations.map((name) => hostOfCluster(String(name)))
          : withoutPort(String(domain)),
      );
    }),
  );
}
