// What the Kubernetes resources have in common.

/** A resource and the gateway that it is for: pods with these labels, or a Gateway API Gateway. */
export interface Placement {
  name: string;
  namespace: string;
  target: { labels: Record<string, string> } | { gateway: string };
}

export function resource(
  apiVersion: string,
  kind: string,
  { name, namespace }: Placement,
  spec: object,
): object {
  return { apiVersion, kind, metadata: { name, namespace }, spec };
}

export const GATEWAY = { group: "gateway.networking.k8s.io", kind: "Gateway" };

export function targetRefs(gateway: string): object {
  return { targetRefs: [{ ...GATEWAY, name: gateway }] };
}

/** How Istio's resources, other than EnvoyFilter, choose their gateway. */
export function istioTarget({ target }: Placement): object {
  return "gateway" in target
    ? targetRefs(target.gateway)
    : { selector: { matchLabels: target.labels } };
}
