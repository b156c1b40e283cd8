// The Kubernetes resource that puts a filter into a proxy: what it selects, and how commands name it.

import { get, listAt, textAt } from "../input/json.ts";
import { resourceOfFilter } from "../render/envoyfilter.ts";
import { OBJECT_NAME, type Target } from "../render/kubernetes.ts";
import { forShell } from "../shell.ts";
import type { Filter } from "./filter.ts";
import { isOurName } from "./ours.ts";

export interface Resource {
  /** As kubectl takes it. */
  kind:
    | "envoyfilter"
    | "wasmplugin"
    | "trafficextension"
    | "envoyextensionpolicy"
    | "service"
    | "telemetry"
    | "virtualservice";
  name: string;
  namespace: string;
  /** In a policy, the plugin's place in its list. */
  index?: number;
}

const OF_ISTIO =
  /^extensions\.istio\.io\/(wasmplugin|trafficextension)\/([^.]+)\.([^~]+)(~istio-translated-wasmplugin)?/;
/** Outside Kubernetes, Envoy Gateway leaves the kind out. */
const OF_ENVOY_GATEWAY = /\.wasm\/(?:envoyextensionpolicy)?\/([^/]+)\/([^/]+)\/wasm\/(\d+)$/;
const KUBERNETES_NAME = new RegExp(`^${OBJECT_NAME}$`);

function namedIn(filterName: string, isDiscovered = false): Resource | undefined {
  const [ofIstio, kind, namespace = "", name = "", isTranslated] = OF_ISTIO.exec(filterName) ?? [];
  // From 1.31, Istio makes a TrafficExtension of each WasmPlugin, which exists only inside istiod.
  if (ofIstio)
    return { kind: isTranslated ? "wasmplugin" : (kind as Resource["kind"]), namespace, name };
  const [ofPolicy, itsNamespace = "", itsName = "", index] =
    OF_ENVOY_GATEWAY.exec(filterName) ?? [];
  if (ofPolicy)
    return {
      kind: "envoyextensionpolicy",
      namespace: itsNamespace,
      name: itsName,
      index: Number(index),
    };
  if (!isDiscovered || !isOurName(filterName)) return undefined;
  return { ...resourceOfFilter(filterName), kind: "envoyfilter" };
}

/** The resource that put a filter there, if its name tells. Format version 1 gave every EnvoyFilter's the same name. */
export function resourceOf({
  name,
  isDiscovered,
}: Pick<Filter, "name" | "isDiscovered">): Resource | undefined {
  const resource = namedIn(name, isDiscovered);
  // Quotes would not keep kubectl from taking a name such as `--all` for a flag.
  return resource && KUBERNETES_NAME.test(resource.name) ? resource : undefined;
}

/** The `render` command that prints it. */
export const commandFor = ({ kind }: Resource): string =>
  kind === "envoyextensionpolicy" ? "envoy-gateway" : kind;

/** The full name of Istio's Telemetry for kubectl. Kyma has another resource named `telemetry`. */
export const TELEMETRY = "telemetry.telemetry.istio.io";

export const inKubectl = ({ kind, name, namespace }: Resource): string =>
  `${kind === "telemetry" ? TELEMETRY : kind} ${forShell(name)} -n ${forShell(namespace)}`;

/** Where each kind of resource has the labels that it selects. */
export const LABEL_PATHS = [
  "workloadSelector.labels",
  "selector.matchLabels",
  "targetSelectors.0.matchLabels",
];

/** The Gateways that a resource names, or else its labels. */
export function targetsOf(resource: unknown): [Target, ...Target[]] {
  const references = [...listAt(resource, "spec.targetRefs"), get(resource, "spec.targetRef")];
  const [first, ...more] = references
    .flatMap((it) => textAt(it, "name") ?? [])
    .map((gateway) => ({ gateway }));
  const labels = LABEL_PATHS.map((path) => get(resource, `spec.${path}`)).find(Boolean) ?? {};
  return first ? [first, ...more] : [{ labels: labels as Record<string, string> }];
}

/** The last entry of a Telemetry's `tracing` that says whether this kind of proxy reports spans. */
export function spanReportingOf(
  telemetry: unknown,
  isSidecar = false,
): { index: number; isDisabled: boolean } | undefined {
  const entries = listAt(telemetry, "spec.tracing");
  // To Istio, a gateway is a client.
  const index = entries.findLastIndex(
    (it) =>
      get(it, "disableSpanReporting") !== undefined &&
      textAt(it, "match.mode") !== (isSidecar ? "CLIENT" : "SERVER"),
  );
  if (index < 0) return undefined;
  return { index, isDisabled: get(entries[index], "disableSpanReporting") === true };
}
