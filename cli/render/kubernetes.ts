// What the Kubernetes resources have in common.

import { moduleDigest, VERSION } from "../package.ts";

/** Pods with these labels, or a Gateway API Gateway. No labels at all select every proxy in the namespace. */
export type Target = { labels: Record<string, string> } | { gateway: string };

/** A resource and the proxies that it is for. */
export interface Placement {
  name: string;
  /** With none, it is kubectl's to choose. */
  namespace?: string;
  target: Target;
  /** For the inbound side of a service's sidecar, and not for a gateway. */
  sidecar?: boolean;
  /** Where the pods are, if the resource reaches them from Istio's root namespace. */
  podNamespace?: string;
  /** For a resource in Istio's root namespace: whether it is kept from the pods of other namespaces. */
  isConfined?: boolean;
  /** For a Gateway: whether its Telemetry selects the label of its pods, and does not name it. */
  isTelemetryByLabel?: boolean;
}

export const DEFAULT_PLACEMENT = {
  name: "tracebridge",
  namespace: "istio-system",
  target: { labels: { istio: "ingressgateway" } },
} satisfies Placement;

/** The default name of a sidecar's install. With the gateway's name, it would replace that resource. */
export const SIDECAR_NAME = `${DEFAULT_PLACEMENT.name}-sidecar`;

// Kubernetes's rules for names and labels, as patterns.
export const DNS_LABEL = "[a-z0-9](?:[-a-z0-9]{0,61}[a-z0-9])?";
/** Unlike in DNS, such a part may be longer than 63 characters. */
const NAME_PART = "[a-z0-9](?:[-a-z0-9]*[a-z0-9])?";
export const OBJECT_NAME = `${NAME_PART}(?:\\.${NAME_PART})*`;
export const LABEL_WORD = "[A-Za-z0-9](?:[-\\w.]{0,61}[A-Za-z0-9])?";
export const LABEL_KEY = `(?:[-a-z0-9.]+/)?${LABEL_WORD}`;

export const TELEMETRY_API = "telemetry.istio.io/v1";

/** These two say which release printed a resource, and the digest of that release's module. */
export const VERSION_LABEL = "app.kubernetes.io/version";
export const MODULE_ANNOTATION = "tracebridge-module-sha256";

export function resource(
  apiVersion: string,
  kind: string,
  { name, namespace }: Placement,
  spec: object,
  annotations?: object,
): object {
  const metadata = {
    name,
    namespace,
    labels: { [VERSION_LABEL]: VERSION },
    annotations: { ...annotations, [MODULE_ANNOTATION]: moduleDigest() },
  };
  return { apiVersion, kind, metadata, spec };
}

export const GATEWAY_API_LABEL = "gateway.networking.k8s.io/gateway-name";
export const GATEWAY = { group: "gateway.networking.k8s.io", kind: "Gateway" };

/** `byLabels` spells a selector as this kind of resource does. */
export function targetOf({ target }: Placement, byLabels: (labels: object) => object): object {
  if ("gateway" in target) return { targetRefs: [{ ...GATEWAY, name: target.gateway }] };
  return Object.keys(target.labels).length > 0 ? byLabels(target.labels) : {};
}

/** How Istio's resources, other than EnvoyFilter, choose their gateway. */
export const istioTarget = (placement: Placement): object =>
  targetOf(placement, (matchLabels) => ({ selector: { matchLabels } }));

export const selectorText = (labels: Record<string, string>): string =>
  Object.entries(labels)
    .map((pair) => pair.join("="))
    .join();

export const asLabels = (target: Target): Record<string, string> =>
  "gateway" in target ? { [GATEWAY_API_LABEL]: target.gateway } : target.labels;

/** Whether a resource is named as `nameFor` would name it, even after Kustomize has given both names a suffix. */
export function isCompanion(
  name: string,
  ofInstall: string,
  nameFor: (name: string) => string,
): boolean {
  const ending = nameFor("");
  return (
    name === nameFor(ofInstall) || (name.includes(ending) && name.replace(ending, "") === ofInstall)
  );
}
