// Which resource is, or would be, for a live proxy.

import { isOurName } from "../manifest/ours.ts";
import { resourceOfFilter } from "../render/envoyfilter.ts";
import { type Placement, selectorText } from "../render/kubernetes.ts";
import { forShell } from "../shell.ts";
import type { OurFilter } from "./chain.ts";

export const GATEWAY_API_LABEL = "gateway.networking.k8s.io/gateway-name";
/** Labels that name a workload and last from one pod to the next, best first. */
const NAMING_LABELS = ["istio", "app", "app.kubernetes.io/name"];
/** These differ between a workload's pods, or are Istio's own and not on the pod. */
const PASSING_LABEL =
  /hash|version|revision|^(topology|service|security|statefulset|apps|kubernetes)\.|^istio\.io\//;

export function targetFor(labels: Record<string, string>): Placement["target"] | undefined {
  const gateway = labels[GATEWAY_API_LABEL];
  if (gateway) return { gateway };
  const naming = NAMING_LABELS.find((key) => labels[key]);
  const chosen = Object.entries(labels).filter(([key]) =>
    naming ? key === naming : !PASSING_LABEL.test(key),
  );
  return chosen.length > 0 ? { labels: Object.fromEntries(chosen) } : undefined;
}

/** As the command's flags spell it. */
export const targetFlags = (target: Placement["target"]): string =>
  "gateway" in target
    ? `--gateway ${forShell(target.gateway)}`
    : `--selector ${forShell(selectorText(target.labels))}`;

export interface Resource {
  kind: string;
  name: string;
  namespace: string;
}

/** The resource that put a filter there, if its name tells. Format version 1 gave every EnvoyFilter's the same name. */
export function resourceOf({ name, isDiscovered }: OurFilter): Resource | undefined {
  const [, kind, namespace, itsName] =
    /^extensions\.istio\.io\/(\w+)\/([^.]+)\.([^~]+)/.exec(name) ?? [];
  if (kind && namespace && itsName) return { kind, namespace, name: itsName };
  return isDiscovered && isOurName(name)
    ? { ...resourceOfFilter(name), kind: "envoyfilter" }
    : undefined;
}

export const inKubectl = ({ kind, name, namespace }: Resource): string =>
  `${kind} ${forShell(name)} -n ${forShell(namespace)}`;
