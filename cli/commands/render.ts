import { type Command, Option } from "commander";
import { loadConfiguration } from "../config/load.ts";
import { LOOPBACK } from "../envoy/ports.ts";
import { badUsage } from "../errors.ts";
import { moduleBytes } from "../package.ts";
import { renderCollector } from "../render/collector.ts";
import { renderEnvoy } from "../render/envoy.ts";
import { renderEnvoyFilter } from "../render/envoyfilter.ts";
import { DEFAULT_SERVICE, type Service } from "../render/log-formats.ts";
import {
  type PluginOptions,
  renderEnvoyGateway,
  renderTrafficExtension,
  renderWasmPlugin,
} from "../render/plugins.ts";
import { renderTelemetry, TELEMETRY_PARTS, type TelemetryOptions } from "../render/telemetry.ts";
import type { FilterOptions } from "../render/wasm-filter.ts";
import type { Endpoint } from "../render/xds.ts";
import {
  configOption,
  examples,
  ipAddress,
  matching,
  otlpLogsOption,
  otlpTracesOption,
  port,
  portOption,
  upstreamOption,
} from "./options.ts";
import { type PlacementFlags, placementOf, withPlacement } from "./placement.ts";

interface FilterFlags {
  config?: string;
  modulePath?: string;
}

interface ServiceFlags {
  serviceName: string;
  serviceVersion?: string;
  serviceEnvironment?: string;
}

interface EnvoyFlags extends FilterFlags, ServiceFlags {
  address: string;
  port: number;
  adminPort: number;
  upstream: Endpoint;
  otlpLogs?: Endpoint;
  otlpTraces?: URL;
}

interface PluginFlags extends PlacementFlags {
  config?: string;
  url: string;
  sha256?: string;
}

const print = (text: string): void => void process.stdout.write(text);

const withFilter = (command: Command): Command =>
  command
    .addOption(configOption())
    .option("--module-path <path>", "where the proxy finds the module (default: put it inline)");

const filterOf = ({ config, modulePath }: FilterFlags): FilterOptions => ({
  configuration: loadConfiguration(config),
  module: modulePath ?? moduleBytes(),
});

const withService = (command: Command): Command =>
  command
    .option(
      "--service-name <text>",
      "the gateway's name in logs and spans",
      matching(/\S/, "a name"),
      DEFAULT_SERVICE.name,
    )
    .option("--service-version <text>", "its version, for ECS and OTLP logs")
    .option("--service-environment <text>", "its environment, for ECS and OTLP logs");

const serviceOf = (flags: ServiceFlags): Service => ({
  name: flags.serviceName,
  version: flags.serviceVersion,
  environment: flags.serviceEnvironment,
});

const withIstioPlacement = (command: Command): Command =>
  withPlacement(
    command,
    "istio-system",
    "the labels of the gateway's pods (default: istio=ingressgateway)",
  );

const digest = (value: string): string =>
  matching(/^[0-9a-f]{64}$/, "64 hex digits")(value.toLowerCase().replace(/^sha256:/, ""));

function asPlugin(command: Command, render: (options: PluginOptions) => string): void {
  command
    .addOption(configOption())
    .requiredOption(
      "--url <url>",
      "the module: oci://, https://, http:// or file://",
      matching(/^(oci|https?|file):\/\/\S+$/, "an oci://, https://, http:// or file:// URL"),
    )
    .option("--sha256 <digest>", "the image's digest, or the file's", digest)
    .action((flags: PluginFlags) =>
      print(
        render({
          ...placementOf(flags),
          configuration: loadConfiguration(flags.config),
          url: flags.url,
          sha256: flags.sha256,
        }),
      ),
    );
}

function addEnvoy(render: Command): void {
  withService(withFilter(render.command("envoy").description("a complete Envoy configuration")))
    .option("--address <ip>", "the address to listen on", ipAddress, LOOPBACK)
    .addOption(portOption())
    .option("--admin-port <n>", "the admin port, on loopback", port, 9901)
    .addOption(upstreamOption().default({ host: LOOPBACK, port: 8080 }, `${LOOPBACK}:8080`))
    .addOption(otlpLogsOption())
    .addOption(otlpTracesOption())
    .action((flags: EnvoyFlags) => {
      const listen = { host: flags.address, port: flags.port };
      print(renderEnvoy({ ...flags, ...filterOf(flags), service: serviceOf(flags), listen }));
    });
}

function addIstio(render: Command): void {
  withIstioPlacement(withFilter(render.command("envoyfilter").description("an Istio EnvoyFilter")))
    .option("--join-tracer", "for a gateway that has an OpenTelemetry tracing provider", false)
    .action((flags: FilterFlags & PlacementFlags & { joinTracer: boolean }) =>
      print(
        renderEnvoyFilter({
          ...filterOf(flags),
          ...placementOf(flags),
          joinTracer: flags.joinTracer,
        }),
      ),
    );

  asPlugin(
    withIstioPlacement(render.command("wasmplugin").description("an Istio WasmPlugin")),
    renderWasmPlugin,
  );
  asPlugin(
    withIstioPlacement(
      render
        .command("trafficextension")
        .description("a TrafficExtension, for Istio 1.30 and later"),
    ),
    renderTrafficExtension,
  );

  withIstioPlacement(
    withService(
      render
        .command("telemetry")
        .description("Istio's access-log provider, and the Telemetry resource that selects it"),
    ),
  )
    .addOption(configOption())
    .addOption(otlpLogsOption())
    .addOption(new Option("--only <part>", "print one of the two parts").choices(TELEMETRY_PARTS))
    .action(
      (
        flags: FilterFlags &
          PlacementFlags &
          ServiceFlags &
          Pick<TelemetryOptions, "otlpLogs" | "only">,
      ) =>
        print(
          renderTelemetry({
            ...flags,
            ...placementOf(flags),
            configuration: loadConfiguration(flags.config),
            service: serviceOf(flags),
          }),
        ),
    );
}

function addEnvoyGateway(render: Command): void {
  const command = render
    .command("envoy-gateway")
    .description("an Envoy Gateway EnvoyExtensionPolicy");
  withPlacement(command, "default", "the labels of the Gateways").hook("preAction", () => {
    const { gateway, selector } = command.opts<PlacementFlags>();
    if (!gateway && !selector)
      throw badUsage("say which Gateway this is for, with --gateway or --selector");
  });
  asPlugin(command, renderEnvoyGateway);
}

function addCollector(render: Command): void {
  const url = matching(/^https?:\/\/\S+$/, "an http:// or https:// URL");
  render
    .command("collector")
    .description("an OpenTelemetry Collector configuration")
    .option("--address <ip>", "the address to receive OTLP on", ipAddress, LOOPBACK)
    .option("--traces-url <url>", "export spans here by OTLP over HTTP (default: print them)", url)
    .option("--logs-url <url>", "export logs here by OTLP over HTTP (default: print them)", url)
    .action((flags: Parameters<typeof renderCollector>[0]) => print(renderCollector(flags)));
}

export function addRender(program: Command): void {
  const render = program
    .command("render")
    .description("print a configuration to deploy")
    .addHelpText(
      "after",
      examples(
        "tracebridge render envoyfilter -c my.yaml | kubectl apply -f -",
        "tracebridge render envoyfilter --join-tracer --gateway edge -n ingress",
        "tracebridge render envoy --upstream 127.0.0.1:3000 > envoy.yaml",
      ),
    );
  for (const add of [addEnvoy, addIstio, addEnvoyGateway, addCollector]) add(render);
}
