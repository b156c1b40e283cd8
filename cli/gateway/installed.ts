// The tracebridge that a live gateway has.

import { loadText } from "../load/load.ts";
import type { Configuration } from "../config/settings.ts";
import { Failure } from "../errors.ts";
import type { Install } from "../manifest/install.ts";
import { withoutStage } from "../render/envoyfilter.ts";
import type { OurFilter } from "./chain.ts";
import { type EnvoyFilter, installsAt } from "./envoyfilters.ts";
import { inboundChains } from "./facts.ts";
import { type Resource, resourceOf } from "./resources.ts";
import type { Source } from "./source.ts";

/** The install's resource as it is in the cluster. This is known only through kubectl. */
interface Applied {
  applied?: Install;
  /** Why `check` would refuse it. */
  refusal?: string;
}

export interface Installed extends Applied {
  filter: OurFilter;
  /** None if the settings are refused. */
  configuration?: Configuration;
  isJoined: boolean;
  resource?: Resource;
  /** The same resource, if kubectl has found it. */
  envoyFilter?: EnvoyFilter;
}

function readApplied({ applied }: Source, resource: Resource): Applied {
  const text = applied?.(resource);
  if (!text) return {};
  try {
    return { applied: loadText(text, `the ${resource.kind} ${resource.name}`)[0]?.install };
  } catch (error) {
    if (error instanceof Failure) return { refusal: error.message };
    throw error;
  }
}

/** A file that was moved or renamed by hand has a filter whose name does not lead to it. */
function envoyFilterAdding(
  { name }: OurFilter,
  { surroundings }: Pick<Source, "surroundings">,
): EnvoyFilter | undefined {
  if (!surroundings) return undefined;
  const installs = installsAt(surroundings.workload.pods[0], surroundings.envoyFilters);
  return installs.find(({ filterNames }) => filterNames.includes(name));
}

export function installedAt(source: Source): Installed | undefined {
  const [filter] = inboundChains(source.gateway).flatMap(({ ours }) => ours);
  if (!filter) return undefined;
  const envoyFilter = envoyFilterAdding(filter, source);
  const resource = envoyFilter ?? resourceOf(filter);
  return {
    ...{ filter, resource, envoyFilter },
    configuration: filter.configuration,
    isJoined: filter.stage !== undefined,
    ...(resource && readApplied(source, resource)),
  };
}

/** What `init` starts from. Here `refusal` says why there is no configuration. */
export interface Present extends Omit<Installed, "filter"> {
  /** Without the joined mode's ending. */
  filterName: string;
  modulePath?: string;
  release?: string;
}

/** The install that the proxy runs, or else one that selects it and has not arrived. */
export function presentAt(source: Source): Present | undefined {
  const installed = installedAt(source);
  if (installed) {
    const { name, modulePath, refusal, release } = installed.filter;
    return { ...installed, filterName: withoutStage(name), modulePath, refusal, release };
  }
  const envoyFilter = source.surroundings?.workload.install;
  if (!envoyFilter) return undefined;
  const { applied, refusal } = readApplied(source, envoyFilter);
  const { configuration, modulePath, isJoined = false } = applied ?? {};
  const filterName = withoutStage(envoyFilter.filterNames[0] ?? "");
  return {
    envoyFilter,
    resource: envoyFilter,
    filterName,
    applied,
    refusal,
    configuration,
    modulePath,
    isJoined,
  };
}
