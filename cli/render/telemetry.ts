import type { Configuration } from "../config/settings.ts";
import { badUsage } from "../errors.ts";
import { OTLP_ATTRIBUTES, OTLP_BODY } from "./access-logs.ts";
import { istioTarget, type Placement, resource } from "./kubernetes.ts";
import { logFields, type Service } from "./log-formats.ts";
import type { Endpoint } from "./xds.ts";
import { toYaml } from "./yaml.ts";

export const TELEMETRY_PARTS = ["mesh-config", "resource"] as const;

export interface TelemetryOptions extends Placement {
  configuration: Configuration;
  service: Service;
  otlpLogs?: Endpoint;
  only?: (typeof TELEMETRY_PARTS)[number];
}

function providers({
  name,
  configuration,
  service,
  otlpLogs,
}: TelemetryOptions): { name: string }[] {
  const { format } = configuration.settings.log;
  const toStdout = format && {
    name: `${name}-stdout`,
    envoyFileAccessLog: { path: "/dev/stdout", logFormat: { labels: logFields(format, service) } },
  };
  const toCollector = otlpLogs && {
    name: `${name}-otlp`,
    envoyOtelAls: {
      service: otlpLogs.host,
      port: otlpLogs.port,
      logFormat: { text: OTLP_BODY, labels: OTLP_ATTRIBUTES },
    },
  };
  return [toStdout, toCollector].filter((provider) => provider !== undefined);
}

export function renderTelemetry(options: TelemetryOptions): string {
  const extensionProviders = providers(options);
  if (extensionProviders.length === 0) {
    throw badUsage(
      "there is no log to set up: give a configuration with log.format, or --otlp-logs",
    );
  }
  const spec = {
    ...istioTarget(options),
    accessLogging: [{ providers: extensionProviders.map(({ name }) => ({ name })) }],
  };
  const parts = {
    "mesh-config": toYaml(
      { meshConfig: { extensionProviders } },
      {
        header: `Not a resource: add these providers to the ones in istiod's Helm values, or under the spec of
your IstioOperator. Printed alone by \`tracebridge render telemetry --only mesh-config\`.`,
      },
    ),
    resource: toYaml(resource("telemetry.istio.io/v1", "Telemetry", options, spec), {
      header: `Selects the providers for the gateway. Apply it once they are in the mesh config.
Printed alone by \`tracebridge render telemetry --only resource\`.`,
    }),
  };
  return options.only ? parts[options.only] : Object.values(parts).join("---\n");
}
