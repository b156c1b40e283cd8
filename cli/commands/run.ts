import type { Command } from "commander";
import { echoServer } from "../../envoy/echo.mjs";
import { loadConfiguration } from "../config/load.ts";
import { SUCCESS } from "../envoy/child.ts";
import { curlExample, showConversions } from "../envoy/demo.ts";
import { startEnvoy } from "../envoy/envoy.ts";
import { freePort, listen, LOOPBACK } from "../envoy/ports.ts";
import { moduleBytes } from "../package.ts";
import { renderEnvoy } from "../render/envoy.ts";
import { DEFAULT_SERVICE } from "../render/log-formats.ts";
import type { Endpoint } from "../render/xds.ts";
import {
  configOption,
  examples,
  otlpLogsOption,
  otlpTracesOption,
  portOption,
  upstreamOption,
} from "./options.ts";

interface RunFlags {
  config?: string;
  port: number;
  upstream?: Endpoint;
  otlpLogs?: Endpoint;
  otlpTraces?: URL;
}

async function run(flags: RunFlags): Promise<void> {
  const configuration = loadConfiguration(flags.config);
  const port = await freePort(flags.port);
  // Exiting kills an Envoy that is still starting, which a signal's default action would not.
  let stop = (): unknown => process.exit(0);
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stop());

  // It listens only if the user names no service.
  const echo = echoServer().unref();
  const upstream = flags.upstream ?? { host: LOOPBACK, port: await listen(echo) };
  const yaml = renderEnvoy({
    ...flags,
    configuration,
    module: moduleBytes(),
    service: DEFAULT_SERVICE,
    listen: { host: LOOPBACK, port },
    adminPort: 0,
    upstream,
  });
  const { child, adminAddress } = await startEnvoy(yaml, { showOutput: true });
  stop = () => child.stop();

  if (echo.listening) await showConversions(port, configuration.settings);
  const service = echo.listening
    ? "the built-in echo service"
    : `${upstream.host}:${upstream.port}`;
  console.error(`Envoy is serving on http://${LOOPBACK}:${port}, in front of ${service}. Try:

  ${curlExample(port)}

Counters: http://${adminAddress}/stats?filter=wasmcustom.tracebridge
Press Ctrl-C to stop.`);

  const ending = await child.ended;
  echo.closeAllConnections();
  if (ending !== SUCCESS) throw child.failure(ending);
}

export function addRun(program: Command): void {
  program
    .command("run")
    .description("start a local Envoy in front of your service, or of a built-in echo service")
    .addOption(configOption())
    .addOption(upstreamOption())
    .addOption(portOption())
    .addOption(otlpLogsOption())
    .addOption(otlpTracesOption())
    .addHelpText(
      "after",
      examples("tracebridge run", "tracebridge run -c my.yaml --upstream 127.0.0.1:3000"),
    )
    .action(run);
}
