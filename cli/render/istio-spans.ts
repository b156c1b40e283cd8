// What Istio must be told when the module is the gateway's tracer.

import { type Configuration, receiverOf } from "../config/settings.ts";
import { istioTarget, type Placement, resource, TELEMETRY_API } from "./kubernetes.ts";
import { toYaml } from "./yaml.ts";

export const REFERENCED_SERVICES = "envoyfilter.istio.io/referenced-services";

export const REFERENCE_COMMENT = {
  [REFERENCED_SERVICES]: `Keeps the receiver's cluster at the gateway. It matters only where istiod filters
gateways' clusters (PILOT_FILTER_GATEWAY_CLUSTER_CONFIG); there it must name the endpoint's host.`,
};

export const receiverName = (name: string): string => `${name}-receiver`;
export const tracerOffName = (name: string): string => `${name}-no-envoy-tracer`;

/** The annotations that keep the receiver's cluster, or nothing without `spans`. */
export function receiverAnnotations(
  configuration: Configuration,
  { namespace }: Placement,
): object | undefined {
  const receiver = receiverOf(configuration, namespace);
  if (!receiver) return undefined;
  const hostIn = (cluster = ""): string[] =>
    /^outbound\|\d+\|[^|]*\|(.+)$/.exec(cluster)?.slice(1) ?? [];
  const hosts = [...hostIn(receiver.cluster), ...hostIn(receiver.otherCluster)];
  return { [REFERENCED_SERVICES]: hosts.join(",") || receiver.host };
}

/** One document with `spans`, and none without. */
export function tracerOff({ settings }: Configuration, placement: Placement): string[] {
  if (!settings.spans) return [];
  const tracing = [
    { ...(placement.sidecar && { match: { mode: "SERVER" } }), disableSpanReporting: true },
  ];
  const named = { ...placement, name: tracerOffName(placement.name) };
  return [
    toYaml(resource(TELEMETRY_API, "Telemetry", named, { ...istioTarget(placement), tracing }), {
      header: `Turns Envoy's own tracer off here, since it would overwrite the module's span.
It works only from the namespace of the pods that it selects. Delete it if you stop using spans.`,
    }),
  ];
}
