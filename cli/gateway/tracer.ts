// Envoy's own tracer, as a connection manager has it.

import { allUnder, get, listAt, textAt, typeOf } from "./json.ts";

const NAMES: Record<string, string> = {
  OpenTelemetryConfig: "OpenTelemetry",
  ZipkinConfig: "Zipkin",
  DatadogConfig: "Datadog",
};
/** Istio adds these to every gateway. They tell of its policies, and are empty unless one is on trial. */
const ISTIOS_OWN_TAG = /^istio\.authorization\.dry_run\./;

export interface Tracer {
  name: string;
  /** Whether it continues the trace of a `traceparent`, which is what the joined mode gives it. */
  readsW3c: boolean;
  /** From 0 to 1. */
  rate: number;
  hasSampler: boolean;
  serviceName?: string;
  /** Where an OpenTelemetry tracer sends its spans. */
  receiver?: { cluster: string; path?: string };
  literalTags: Record<string, string>;
  headerTags: string[];
  /** What the module's exporter could not do in its place. Each names a thing, and never holds its value. */
  wouldLose: string[];
}

function shareOf(rate: unknown): number {
  return rate === undefined ? 1 : Number(`${Number(get(rate, "value") ?? 0).toFixed(8)}e-2`);
}

/** Envoy's own rate plays no part beside a sampler. */
function samplerRate(sampler: unknown): number {
  const [fraction] = allUnder(sampler, "sampling_percentage");
  const denominator =
    { TEN_THOUSAND: 1e4, MILLION: 1e6 }[textAt(fraction, "denominator") ?? ""] ?? 100;
  return fraction ? Number(get(fraction, "numerator") ?? 0) / denominator : 1;
}

function receiverOf(provider: unknown): Tracer["receiver"] {
  const overGrpc = textAt(provider, "grpc_service.envoy_grpc.cluster_name");
  const overHttp = textAt(provider, "http_service.http_uri.cluster");
  const path = textAt(provider, "http_service.http_uri.uri")?.replace(/^(\w+:\/\/)?[^/]*/, "");
  return overGrpc
    ? { cluster: overGrpc }
    : overHttp
      ? { cluster: overHttp, path: path || "/" }
      : undefined;
}

function lossesOf(provider: unknown, tags: unknown[], receiver: Tracer["receiver"]): string[] {
  const isCarried = (tag: unknown): boolean =>
    Boolean(get(tag, "literal") ?? get(tag, "request_header")) ||
    ISTIOS_OWN_TAG.test(textAt(tag, "tag") ?? "");
  const headers = [
    ...listAt(provider, "grpc_service.initial_metadata"),
    ...listAt(provider, "http_service.request_headers_to_add"),
  ];
  const losses = {
    "its sampler": get(provider, "sampler"),
    "the headers that it sends, which may be credentials": headers.length > 0,
    "its resource detectors": listAt(provider, "resource_detectors").length > 0,
    "its way to the receiver":
      !receiver || (receiver.path !== undefined && !/^[\w/.~%-]*\/v1\/traces$/.test(receiver.path)),
  };
  return [
    ...Object.entries(losses).flatMap(([what, applies]) => (applies ? [what] : [])),
    ...tags.filter((tag) => !isCarried(tag)).map((tag) => `the tag ${textAt(tag, "tag")}`),
  ];
}

/** A manager with `tracing` and no provider uses that of the bootstrap. */
export function tracerOf(manager: unknown, ofBootstrap: unknown): Tracer | undefined {
  const tracing = get(manager, "tracing");
  const provider = tracing && (get(tracing, "provider.typed_config") ?? ofBootstrap);
  if (!provider) return undefined;
  const name = NAMES[typeOf(provider)] ?? typeOf(provider).replace(/Config$/, "");
  const tags = listAt(tracing, "custom_tags");
  const sampler = get(provider, "sampler");
  const receiver = name === "OpenTelemetry" ? receiverOf(provider) : undefined;
  const literals = tags.map((tag) => [textAt(tag, "tag"), textAt(tag, "literal.value")]);
  return {
    name,
    readsW3c:
      name === "OpenTelemetry" ||
      name === "Datadog" ||
      textAt(provider, "trace_context_option") === "USE_B3_WITH_W3C_PROPAGATION",
    rate: sampler
      ? samplerRate(sampler)
      : Number(
          (
            shareOf(get(tracing, "random_sampling")) * shareOf(get(tracing, "overall_sampling"))
          ).toPrecision(12),
        ),
    hasSampler: sampler !== undefined,
    serviceName: textAt(provider, "service_name"),
    receiver,
    literalTags: Object.fromEntries(literals.filter(([tag, value]) => tag && value)),
    headerTags: tags.flatMap((tag) => textAt(tag, "request_header.name")?.toLowerCase() ?? []),
    wouldLose:
      name === "OpenTelemetry" ? lossesOf(provider, tags, receiver) : [`its ${name} exporter`],
  };
}

/** From Envoy 1.39, the OpenTelemetry tracer applies its own rate to a trace that arrives sampled. */
export const vetoes = ({ name, hasSampler }: Tracer, envoyMinor: number): boolean =>
  name === "OpenTelemetry" && !hasSampler && envoyMinor >= 39;

export const percent = (share: number): string => `${Number((share * 100).toPrecision(12))}%`;
