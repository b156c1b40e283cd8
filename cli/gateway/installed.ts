// The tracebridge that a live gateway has.

import { Failure } from "../errors.ts";
import type { Install } from "../install.ts";
import { loadText } from "../load/load.ts";
import type { ManifestInstall } from "../manifest/install.ts";
import { withoutStage } from "../render/envoyfilter.ts";
import type { OurFilter } from "./chain.ts";
import { type EnvoyFilter, installsAt } from "./envoyfilters.ts";
import { inboundChains } from "./facts.ts";
import { type Resource, resourceOf } from "./resources.ts";
import type { Source } from "./source.ts";

export interface LiveInstall extends Install {
  /** None if the install selects the proxy, and has not arrived. */
  filter?: OurFilter;
  /** Without the joined mode's ending. */
  filterName: string;
  resource?: Resource;
  /** The same resource, if kubectl has found it. */
  envoyFilter?: EnvoyFilter;
  /** That resource as it is in the cluster, or else why `check` would refuse it. */
  applied?: ManifestInstall;
  whyCheckFails?: string;
}

function readApplied(
  { applied }: Source,
  resource: Resource | undefined,
): Pick<LiveInstall, "applied" | "whyCheckFails"> {
  const text = resource && applied?.(resource);
  if (!text) return {};
  try {
    return { applied: loadText(text, `the ${resource.kind} ${resource.name}`)[0]?.install };
  } catch (error) {
    if (error instanceof Failure) return { whyCheckFails: error.message };
    throw error;
  }
}

/** The install that the proxy runs. */
export function installedAt(source: Source): (LiveInstall & { filter: OurFilter }) | undefined {
  const [filter] = inboundChains(source.gateway).flatMap(({ ours }) => ours);
  if (!filter) return undefined;
  const { name, stage, configuration, refusal, modulePath, release } = filter;
  const { workload, envoyFilters = [] } = source.surroundings ?? {};
  // A file that was moved or renamed by hand has a filter whose name does not lead to it.
  const envoyFilter =
    workload &&
    installsAt(workload.pods[0], envoyFilters).find((it) => it.filterNames.includes(name));
  const resource = envoyFilter ?? resourceOf(filter);
  return {
    ...{ filter, resource, envoyFilter, configuration, refusal, modulePath, release },
    filterName: withoutStage(name),
    isJoined: stage !== undefined,
    ...readApplied(source, resource),
  };
}

/** That install, or else one that selects the proxy and has not arrived. `init` starts from this. */
export function presentAt(source: Source): LiveInstall | undefined {
  const [installed, envoyFilter] = [installedAt(source), source.surroundings?.workload.install];
  if (installed || !envoyFilter) return installed;
  const { applied, whyCheckFails: refusal } = readApplied(source, envoyFilter);
  const { configuration, modulePath, isJoined = false } = applied ?? {};
  return {
    ...{ envoyFilter, applied, refusal, configuration, modulePath, isJoined },
    resource: envoyFilter,
    filterName: withoutStage(envoyFilter.filterNames[0] ?? ""),
  };
}
