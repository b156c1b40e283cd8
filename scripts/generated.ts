import { execFileSync } from "node:child_process";
import { packagePath } from "../cli/package.ts";
import { schema } from "./schema.ts";

function render(words: string, settings = ""): () => string {
  const parameters = [
    packagePath("build/cli/main.js"),
    "render",
    ...words.split(" "),
    ...(settings ? ["-c", "-"] : []),
  ];
  return () => execFileSync(process.execPath, parameters, { input: settings, encoding: "utf8" });
}

const IN_COMPOSE =
  "envoy --module-path /etc/tracebridge/tracebridge.wasm --address 0.0.0.0 --upstream echo:8080";

/** The files that are committed as the command prints them. */
export const GENERATED: Record<string, () => string> = {
  "envoy/envoy.yaml": render("envoy --module-path build/tracebridge.wasm"),
  "envoy/otel-collector.yaml": render("collector"),
  "envoy/compose/envoy.yaml": render(IN_COMPOSE),
  "envoy/compose/envoy-traced.yaml": render(
    `${IN_COMPOSE} --otlp-traces http://collector:4318 --otlp-logs collector:4317`,
    "log: { format: otel }",
  ),
  "envoy/compose/otel-collector.yaml": render(
    "collector --address 0.0.0.0 --traces-url http://jaeger:4318",
  ),
  "istio/envoyfilter.yaml": render("envoyfilter"),
  "istio/envoyfilter-join-tracer.yaml": render("envoyfilter --join-tracer"),
  "tracebridge.schema.json": () => `${JSON.stringify(schema(), null, 2)}\n`,
};
