// The install that fits a gateway.

import { type Configuration, configurationOf, overlaid, type Written } from "../config/settings.ts";
import { SERVICE_ATTRIBUTES } from "../render/logs/service.ts";
import { type Gateway, inboundChains } from "./facts.ts";
import { percent, type Tracer, vetoes } from "./tracer.ts";

export interface Start {
  /** The settings that are installed, and whether they join the tracer. */
  installed?: { configuration: Configuration; isJoined: boolean };
  /** What the user asks for, which overrules all else. */
  given: Written;
  joinTracer?: boolean;
  askForEndpoint(why: string): Promise<string>;
}

export interface Plan {
  written: Written;
  joinTracer: boolean;
  reasons: string[];
}

export const tracerAt = (gateway: Gateway): Tracer | undefined =>
  inboundChains(gateway).find(({ tracer }) => tracer)?.tracer;

export async function plan(gateway: Gateway, start: Start): Promise<Plan> {
  const { installed, given } = start;
  const tracer = tracerAt(gateway);
  const { ratio = 1 } = installed?.configuration.settings.sampling ?? {};
  const kept = installed?.configuration.written ?? {};
  const fitted = tracer ? await besideTracer(gateway, tracer, start) : withoutTracer(start);
  // Every manifest spells out a ratio, so one of 1 shows no choice. It would undo the gateway's own rate.
  const rate =
    tracer && ratio === 1 && !installed?.configuration.settings.spans
      ? fitted.written.sampling
      : undefined;
  const merged = overlaid(
    overlaid(overlaid(fitted.written, kept), rate ? { sampling: rate } : {}),
    given,
  );
  const inject = [fitted.written.inject, merged.inject].flatMap(
    (list) => (list as string[] | undefined) ?? [],
  );
  const written = inject.length > 0 && !given.inject ? { ...merged, inject } : merged;

  const { settings } = configurationOf(written);
  const isVetoed = tracer && fitted.joinTracer && vetoes(tracer, gateway.envoyMinor);
  const sampling = isVetoed
    ? `sampling.ratio is ${settings.sampling.ratio}, and this Envoy then applies its own rate of ${percent(tracer.rate)}.`
    : `sampling.ratio is ${settings.sampling.ratio}, so ${percent(settings.sampling.ratio)} of the requests that state no decision are sampled.`;
  return {
    written,
    joinTracer: fitted.joinTracer,
    reasons: [
      ...(installed ? ["tracebridge is installed, and its settings are kept."] : []),
      ...fitted.reasons,
      sampling,
    ],
  };
}

function withoutTracer({ installed, given, joinTracer = false }: Start): Plan {
  const hasSpans = given.spans ?? installed?.configuration.settings.spans;
  const mode = joinTracer
    ? "the joined mode, as you ask"
    : hasSpans
      ? "the module as its tracer"
      : "the plain filter";
  return { written: {}, joinTracer, reasons: [`Envoy's own tracer is off, so this is ${mode}.`] };
}

async function besideTracer(gateway: Gateway, tracer: Tracer, start: Start): Promise<Plan> {
  const { installed, given } = start;
  const has = `Envoy's ${tracer.name} tracer is on, at ${percent(tracer.rate)}.`;
  const hasSpans = Boolean(given.spans ?? installed?.configuration.settings.spans);
  const losses = [
    ...tracer.wouldLose,
    ...(gateway.routesHaveOwnRates ? ["the rates of its routes"] : []),
  ];
  const mustJoin = tracer.readsW3c && !hasSpans && (installed?.isJoined || losses.length > 0);

  if (start.joinTracer ?? mustJoin) {
    const why = start.joinTracer
      ? "as you ask"
      : installed?.isJoined
        ? "as it does now"
        : `since replacing it would lose ${losses.join(", and ")}`;
    const ratio = vetoes(tracer, gateway.envoyMinor) ? 1 : tracer.rate;
    const caution = tracer.readsW3c
      ? []
      : ["This tracer does not read traceparent, so it will still start traces of its own."];
    return {
      written: { sampling: { ratio } },
      joinTracer: true,
      reasons: [`${has} tracebridge joins it, ${why}.`, ...caution],
    };
  }

  const hasEndpoint =
    (given.spans as Written | undefined)?.endpoint ??
    installed?.configuration.settings.spans?.endpoint;
  const receiver = hasEndpoint
    ? {}
    : (receiverSettings(gateway, tracer) ?? {
        endpoint: await start.askForEndpoint(
          `${has} The module can take its place, and needs an OTLP receiver for that`,
        ),
      });
  const resource = {
    ...tracer.literalTags,
    ...(tracer.serviceName && { [SERVICE_ATTRIBUTES.name]: tracer.serviceName }),
  };
  const defaultHeaders =
    configurationOf({ spans: { endpoint: "a:1" } }).settings.spans?.requestHeaders ?? [];
  const spans = {
    ...receiver,
    resource,
    ...(tracer.headerTags.length > 0 && {
      requestHeaders: [...defaultHeaders, ...tracer.headerTags],
    }),
  };
  // The sidecars behind the gateway keep their tracer, and must be able to read the trace.
  const inject = { Zipkin: ["b3"], Datadog: ["datadog"] }[tracer.name];
  const reasons = [
    `${has} The module takes its place, and a Telemetry turns it off here. Its rate, service name and tags are carried over.`,
    ...(tracer.headerTags.length > 0
      ? ["Tags from headers become attributes named http.request.header.NAME."]
      : []),
    ...(inject ? [`${inject} is injected, for the sidecars behind the gateway.`] : []),
    ...(tracer.receiver ? losses.map((loss) => `This loses ${loss}.`) : []),
  ];
  return {
    written: { spans, sampling: { ratio: tracer.rate }, ...(inject && { inject }) },
    joinTracer: false,
    reasons,
  };
}

export function receiverSettings({ clusters }: Gateway, { receiver }: Tracer): Written | undefined {
  if (!receiver) return undefined;
  const { cluster, path } = receiver;
  const address =
    clusters.get(cluster)?.address ?? cluster.replace(/^outbound\|(\d+)\|[^|]*\|(.+)$|.*/, "$2:$1");
  if (address === ":") return undefined;
  const endpoint = path ? `http://${address}${path}` : address;
  const { settings } = configurationOf({ spans: { endpoint: address } });
  const protocol = path ? "http/protobuf" : "grpc";
  const isIstiosName = cluster === address.replace(/^(.*):(\d+)$/, "outbound|$2||$1");
  return {
    endpoint,
    ...(protocol !== settings.spans?.protocol && { protocol }),
    ...(!isIstiosName && { cluster }),
  };
}
