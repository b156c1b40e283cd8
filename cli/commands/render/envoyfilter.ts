import type { Command } from "commander";
import { load } from "../../load/load.ts";
import type { Configuration } from "../../config/settings.ts";
import { badUsage, warn } from "../../errors.ts";
import type { Install } from "../../manifest/install.ts";
import { renderEnvoyFilter } from "../../render/envoyfilter.ts";
import {
  type AccessLog,
  BESIDE_THE_MESH,
  ISTIOS_PROVIDER,
  silencing,
} from "../../render/logs/carried.ts";
import { telemetryName, telemetryParts } from "../../render/own-telemetry.ts";
import { keepOption, providerName } from "../options.ts";
import {
  istioPlacementIn,
  type PlacementFlags,
  placementOf,
  withIstioPlacement,
} from "../placement.ts";
import {
  caFileFor,
  type FilterFlags,
  moduleOf,
  print,
  warnOfLosses,
  withFilter,
} from "./shared.ts";

interface EnvoyFilterFlags extends FilterFlags, PlacementFlags {
  joinTracer?: boolean;
  accessLog?: boolean;
  logProvider?: string;
  keep?: string[];
}

function accessLogOf(
  flags: EnvoyFilterFlags,
  { settings }: Configuration,
  sidecar: boolean | undefined,
  kept: Install["accessLog"],
): AccessLog | undefined {
  const namesProviders = flags.logProvider ?? flags.keep;
  if (!(flags.accessLog ?? kept)) {
    if (namesProviders) throw badUsage("--log-provider and --keep go with --access-log");
    return undefined;
  }
  if (!settings.log.format) throw badUsage("--access-log needs log.format in the settings");
  if (sidecar) {
    if (namesProviders)
      throw badUsage("at a sidecar the mesh's log stays, so it takes no provider");
    return BESIDE_THE_MESH;
  }
  if (kept && !namesProviders) return kept;

  const earlier = kept && "provider" in kept ? kept : { provider: ISTIOS_PROVIDER, keep: [] };
  const { logProvider: provider = earlier.provider, keep = earlier.keep } = flags;
  if (keep.includes(provider))
    throw badUsage(`--keep names ${provider}, whose line for requests this replaces`);
  warn(`At this gateway, the log provider ${provider} will log only connections that are not HTTP. Any other provider stops, unless --keep names it.
Every request gets our line, even one that a filter of the mesh's log leaves out.
If the gateway's line comes from another provider, name that with --log-provider. "tracebridge init" needs no names.`);
  return { provider, keep };
}

async function render(flags: EnvoyFilterFlags): Promise<void> {
  const { configuration, install } = await load(flags.config);
  const placement = placementOf(flags, istioPlacementIn(install));
  const options = {
    ...placement,
    configuration,
    // A path in Envoy's own configuration is of another machine.
    module: moduleOf(flags, install?.command === "envoyfilter" ? install : undefined),
    caFile: caFileFor(flags, configuration, install?.caFile),
    joinTracer: flags.joinTracer ?? install?.isJoined ?? false,
    accessLog: accessLogOf(flags, configuration, placement.sidecar, install?.accessLog),
  };
  const manifest = renderEnvoyFilter(options);
  warnOfLosses(install, "envoyfilter");
  if (silencing(install?.accessLog).length > 0 && Object.keys(telemetryParts(options)).length === 0)
    warn(
      `delete the Telemetry ${telemetryName(placement.name)} when you apply this, or requests will have no log line`,
    );
  print(manifest);
}

export function addEnvoyFilter(parent: Command): void {
  withIstioPlacement(withFilter(parent.command("envoyfilter").description("an Istio EnvoyFilter")))
    .option("--join-tracer", "keep Envoy's own tracer, and have it join the balancer's trace")
    .option("--no-join-tracer", "do not, even if the manifest of -c does")
    .option("--access-log", "write the line of log.format, in place of the mesh's line")
    .option("--no-access-log", "do not, even if the manifest of -c does")
    .option(
      "--log-provider <name>",
      `the provider that writes the mesh's line (default: ${ISTIOS_PROVIDER})`,
      providerName,
    )
    .addOption(keepOption())
    .action(render);
}
