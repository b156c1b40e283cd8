// Which pods an EnvoyFilter reaches.

import type { EnvoyFilter, Manager } from "../install/envoyfilter.ts";
import { packagePath } from "../package.ts";
import { DEFAULT_PLACEMENT, type Placement } from "../render/kubernetes.ts";
import { forShell } from "../shell.ts";
import type { Pod } from "./pods.ts";
import { selects } from "./selectors.ts";

export const helmUpgrade = ({ name, namespace }: NonNullable<Manager["helmRelease"]>): string =>
  `helm upgrade ${forShell(name)} ${forShell(packagePath("istio/chart"))} -n ${forShell(namespace)} --reset-then-reuse-values`;

type Reaching = Pick<Placement, "namespace" | "target" | "isConfined">;
type Reached = Pick<Pod, "namespace" | "labels" | "rootNamespace">;

export function reaches({ namespace, target, isConfined }: Reaching, pod: Reached): boolean {
  const isFromRoot = namespace === pod.rootNamespace && !isConfined && "labels" in target;
  return (namespace === pod.namespace || isFromRoot) && selects(target, pod.labels);
}

/** The installs that select a pod. The first takes the others' filters off it. */
export function installsAt(pod: Reached, envoyFilters: EnvoyFilter[]): EnvoyFilter[] {
  const rank = ({ name, namespace }: EnvoyFilter): number =>
    2 * Number(name !== DEFAULT_PLACEMENT.name) + Number(namespace === pod.namespace);
  return envoyFilters
    .filter((it) => it.filterNames.length > 0 && reaches(it, pod))
    .toSorted((a, b) => rank(b) - rank(a));
}

export const tracerPatchAt = (
  seen: { workload: { pods: [Reached, ...Reached[]] }; envoyFilters: EnvoyFilter[] } | undefined,
): EnvoyFilter | undefined =>
  seen?.envoyFilters.find((it) => it.setsTracer && reaches(it, seen.workload.pods[0]));
