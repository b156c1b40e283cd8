import { type Command, Option } from "commander";
import { load } from "../../load/load.ts";
import { warn } from "../../errors.ts";
import { describesRequest } from "../../render/logs/formats.ts";
import { serviceOf } from "../../render/logs/service.ts";
import {
  DISPLACES,
  renderTelemetry,
  TELEMETRY_PARTS,
  type TelemetryOptions,
} from "../../render/telemetry.ts";
import { configOption, keepOption, otlpLogsOption } from "../options.ts";
import {
  istioPlacementIn,
  type PlacementFlags,
  placementOf,
  withIstioPlacement,
} from "../placement.ts";
import { print, type ServiceFlags, serviceFlagsOf, withServiceFlags } from "./shared.ts";

interface TelemetryFlags
  extends PlacementFlags, ServiceFlags, Pick<TelemetryOptions, "otlpLogs" | "keep" | "only"> {
  config?: string;
}

const FLAGS_OF_ONE_PART = {
  "mesh-config": ["--service-name", "--service-version", "--service-environment"],
  resource: ["--namespace", "--selector", "--gateway", "--sidecar", "--keep"],
};

/** The same flags are often given to both parts, so this is no error. */
function warnOfFlagsForOtherPart(command: Command, { only }: TelemetryFlags): void {
  const other = TELEMETRY_PARTS.find((part) => only && part !== only);
  for (const option of other ? command.options : []) {
    if (
      FLAGS_OF_ONE_PART[other as keyof typeof FLAGS_OF_ONE_PART].includes(option.long ?? "") &&
      command.getOptionValue(option.attributeName())
    )
      warn(`${option.long} has no effect on this part; give it with --only ${other}`);
  }
}

export function addTelemetry(render: Command): void {
  const command = render
    .command("telemetry")
    .description("Istio's access-log provider, and the Telemetry resource that selects it");
  withIstioPlacement(withServiceFlags(command))
    .addOption(configOption())
    .addOption(otlpLogsOption())
    .addOption(keepOption())
    .addOption(new Option("--only <part>", "print one of the two parts").choices(TELEMETRY_PARTS))
    .action(async (flags: TelemetryFlags) => {
      const { configuration, install } = await load(flags.config);
      const { settings } = configuration;
      const service = serviceOf(settings, serviceFlagsOf(flags));
      const text = renderTelemetry({
        ...flags,
        ...placementOf(flags, istioPlacementIn(install)),
        configuration,
        service,
      });
      warnOfFlagsForOtherPart(command, flags);
      if (flags.only !== "mesh-config" && !flags.keep) warn(DISPLACES);
      if (flags.otlpLogs && !describesRequest(settings))
        warn(
          "set log.otlp: true in the filter's settings, or the records have each URL as routes rewrote it",
        );
      print(text);
    });
}
