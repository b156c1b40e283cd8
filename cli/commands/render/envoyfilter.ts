import type { Command } from "commander";
import { load } from "../../config/load.ts";
import { renderEnvoyFilter } from "../../render/envoyfilter.ts";
import {
  istioPlacementIn,
  type PlacementFlags,
  placementOf,
  withIstioPlacement,
} from "../placement.ts";
import { type FilterFlags, filterOf, printChecking, warnOfLosses, withFilter } from "./shared.ts";

export function addEnvoyFilter(render: Command): void {
  withIstioPlacement(withFilter(render.command("envoyfilter").description("an Istio EnvoyFilter")))
    .option("--join-tracer", "keep Envoy's own tracer, and have it join the balancer's trace")
    .option("--no-join-tracer", "do not, even if the manifest of -c does")
    .action(async (flags: FilterFlags & PlacementFlags & { joinTracer?: boolean }) => {
      const { configuration, install } = await load(flags.config);
      const manifest = renderEnvoyFilter({
        // A path in Envoy's own configuration is of another machine.
        ...filterOf(flags, configuration, install?.command === "envoyfilter" ? install : undefined),
        caFile: flags.caFile ?? install?.caFile,
        ...placementOf(flags, istioPlacementIn(install)),
        joinTracer: flags.joinTracer ?? install?.isJoined ?? false,
      });
      warnOfLosses(install, "envoyfilter");
      printChecking(flags, manifest);
    });
}
