import type { Command } from "commander";
import { examples } from "../options.ts";
import { addCollector } from "./collector.ts";
import { addEnvoy } from "./envoy.ts";
import { addEnvoyFilter } from "./envoyfilter.ts";
import { addPlugins } from "./plugins.ts";
import { addTelemetry } from "./telemetry.ts";

export function addRender(program: Command): void {
  const render = program
    .command("render")
    .description("print a manifest or a configuration file that you can deploy")
    .addHelpText(
      "after",
      `\nIf -c names a manifest that tracebridge printed, its settings and choices are kept.\nA flag overrides the manifest.\n${examples(
        "tracebridge render envoyfilter -c my.yaml | kubectl apply -f -",
        "tracebridge render envoyfilter --join-tracer --gateway edge -n ingress",
        "tracebridge render envoy --upstream 127.0.0.1:3000 > envoy.yaml",
      )}`,
    );
  for (const add of [addEnvoy, addEnvoyFilter, addPlugins, addTelemetry, addCollector]) add(render);
}
