// What `register` reads from environment variables.

import type { TextMapPropagator } from "@opentelemetry/api";
import { W3CBaggagePropagator } from "@opentelemetry/core";
import { createRequire } from "node:module";
import { DEFAULTS, OptionError } from "./options.js";
import { TracebridgePropagator } from "./propagator.js";

type Environment = Record<string, string | undefined>;
type Warn = (message: string) => void;

const PREFIX = "TRACEBRIDGE_BACKUP_";
/** Not every `TRACEBRIDGE_` variable, since Kubernetes sets some for a Service of that name. */
const LIKE_AN_OPTION = /^TRACEBRIDGE_(BACKUP|WRITE|RESTORE|WHEN|TRACE)/;

/** The service's own packages hold these. Each has its package, its class and that class's options. */
const OTHER_PROPAGATORS = new Map<string, [string, string, object?]>([
  ["b3", ["@opentelemetry/propagator-b3", "B3Propagator"]],
  // 1 is that package's `B3InjectEncoding.MULTI_HEADER`.
  ["b3multi", ["@opentelemetry/propagator-b3", "B3Propagator", { injectEncoding: 1 }]],
  ["jaeger", ["@opentelemetry/propagator-jaeger", "JaegerPropagator"]],
  ["ottrace", ["@opentelemetry/propagator-ot-trace", "OTTracePropagator"]],
  ["xray", ["@opentelemetry/propagator-aws-xray", "AWSXRayPropagator"]],
  ["xray-lambda", ["@opentelemetry/propagator-aws-xray-lambda", "AWSXRayLambdaPropagator"]],
]);

const variableOf = (option: string): string =>
  PREFIX + option.replace(/[A-Z]/g, "_$&").toUpperCase();

function ownPropagator(environment: Environment, warn: Warn): TracebridgePropagator {
  const options = Object.keys(DEFAULTS);
  const known = options.map(variableOf);
  for (const variable of Object.keys(environment))
    if (LIKE_AN_OPTION.test(variable) && !known.includes(variable))
      warn(`${variable} has no effect. The variables are ${known.join(", ")}.`);

  const valueOf = (option: string): unknown => {
    // As in OpenTelemetry, an empty variable counts as one that is not set.
    const text = environment[variableOf(option)]?.trim() || undefined;
    const flag = [true, false].find((it) => String(it) === text?.toLowerCase());
    return option === "write" ? (flag ?? text) : text;
  };
  try {
    return new TracebridgePropagator(Object.fromEntries(options.map((it) => [it, valueOf(it)])));
  } catch (error) {
    if (!(error instanceof OptionError)) throw error;
    throw new OptionError(variableOf(error.option), error.problem);
  }
}

function otherPropagator(name: string, warn: Warn): TextMapPropagator[] {
  if (name === "baggage") return [new W3CBaggagePropagator()];
  const [packageName, className = "", options] = OTHER_PROPAGATORS.get(name) ?? [];
  const leftOut = `OTEL_PROPAGATORS names "${name}", which is left out`;
  if (!packageName) {
    warn(
      `${leftOut}, because register does not know it. To keep it, list your propagators in code.`,
    );
    return [];
  }
  try {
    const Propagator = createRequire(__filename)(packageName)[className];
    return [new Propagator(options)];
  } catch {
    warn(`${leftOut}, because ${packageName} cannot be loaded. To keep it, install that package.`);
    return [];
  }
}

/** The propagators that OTEL_PROPAGATORS names, in its order, with ours as `tracecontext`. */
export function propagatorsOf(environment: Environment, warn: Warn): TextMapPropagator[] {
  const own = ownPropagator(environment, warn);
  const listed = environment.OTEL_PROPAGATORS?.toLowerCase()
    .replace(/\btracebridge\b/, "tracecontext")
    .match(/[^,\s]+/g);
  const names = [...new Set(listed ?? ["tracecontext", "baggage"])];
  if (names.includes("none")) {
    warn("not installed, because OTEL_PROPAGATORS is none.");
    return [];
  }
  // Of two propagators that both find a context the later wins, so the listed ones still do.
  if (!names.includes("tracecontext")) names.unshift("tracecontext");
  return names.flatMap((name) => (name === "tracecontext" ? [own] : otherPropagator(name, warn)));
}
