// Whether the mode fits the gateway's tracer.

import { isDeepStrictEqual } from "node:util";
import { configurationOf, overlaid, type Written } from "../../config/settings.ts";
import { Failure } from "../../errors.ts";
import { formatsOf } from "../../gateway/chain.ts";
import { inKubectl } from "../../gateway/resources.ts";
import { telemetriesOf } from "../../gateway/telemetries.ts";
import { percent, type Tracer, appliesOwnRate } from "../../gateway/tracer.ts";
import {
  carriedUnder,
  effectsAt,
  fateUnder,
  lastingLosses,
  SOME_ENDPOINT,
} from "../../plan/carry.ts";
import { lossesIn } from "../../plan/log.ts";
import { conversion } from "../../render/join/parts.ts";
import { readsEnvoysSpan } from "../../render/logs/ids.ts";
import {
  type Check,
  counted,
  type Evidence,
  type Finding,
  isManagedByHelm,
  ownTelemetryName,
  type Remedy,
} from "./finding.ts";
import {
  withAdvice,
  changeSettings,
  ENDPOINT,
  exportSpans,
  joinTracer,
  listResources,
  patchCommand,
  pluginOf,
  reinstall,
} from "./remedies.ts";

type Explanation = Remedy & Pick<Finding, "cause">;

const turnTracerOff = (evidence: Evidence): Remedy =>
  listResources(
    evidence,
    { istio: "telemetry", "envoy-gateway": "envoyproxy" },
    "Remove the tracing that it sets up.",
  );

/** With `spans`, the manifest's own Telemetry should have turned the tracer off. */
function whyStillOn(evidence: Evidence): Explanation {
  const { gateway } = evidence;
  const { namespace } = gateway;
  if (!namespace)
    return { cause: "With spans, that tracer must be off.", ...turnTracerOff(evidence) };

  const said = telemetriesOf(gateway, evidence.surroundings?.telemetries).filter(
    (it) => it.spanReporting,
  );
  const { name = "", spanReporting } = said.at(-1) ?? {};
  if (
    spanReporting &&
    !spanReporting.isDisabled &&
    said.some((it) => it.spanReporting?.isDisabled)
  ) {
    const path = `/spec/tracing/${spanReporting.index}/disableSpanReporting`;
    return {
      cause: `The Telemetry ${name} has disableSpanReporting: false. It is newer than the one that turns the tracer off, so it wins.`,
      remedy: patchCommand({ kind: "telemetry", name, namespace }, "json", [
        { op: "remove", path },
      ]),
    };
  }
  const ours = inKubectl({
    kind: "telemetry",
    name: ownTelemetryName(evidence),
    namespace,
  });
  return {
    cause:
      "The Telemetry that turns it off is missing, is not in the gateway's namespace, or loses to a newer one that has disableSpanReporting: false.",
    remedy: `kubectl delete ${ours} --ignore-not-found && ${reinstall(evidence).remedy}`,
    advice: "This makes that Telemetry again, so that it is the newest.",
  };
}

/** `init` chooses between joining and replacing. The other kinds of install can only replace. */
function fitToTracer(evidence: Evidence, tracer: Tracer): Remedy {
  const { gateway, installed, settings } = evidence;
  if (gateway.controller !== "istio") return turnTracerOff(evidence);
  if (!pluginOf(evidence) && !isManagedByHelm(evidence))
    return withAdvice(
      reinstall(evidence),
      tracer.readsW3c &&
        "To keep Envoy's tracer whatever init would choose, give it --join-tracer.",
    );

  const effects = effectsAt(gateway);
  const { extract, inject, sampling } = installed?.configuration?.written ?? {};
  const own = { extract, inject, sampling: settings?.sampling.ratio === 1 ? undefined : sampling };
  const carried = carriedUnder(effects, JSON.parse(JSON.stringify(own)));
  const tried = configurationOf(overlaid({ spans: { endpoint: SOME_ENDPOINT } }, carried));
  const losses = [
    ...fateUnder(effects, tried.settings).losses,
    ...lossesIn(evidence.loggers.mesh.requests),
  ];
  const { spans, ...more } = carried;
  const remedy = exportSpans(evidence, { endpoint: ENDPOINT, ...(spans as Written) }, more);
  return withAdvice(
    remedy,
    `This turns Envoy's tracer off here, and the module takes its place (docs/init.md).${losses.length > 0 ? ` That loses ${losses.join("; ")}.` : ""}`,
  );
}

const overwritten: Check = (evidence) => {
  const { tracer, installed, settings } = evidence;
  if (!settings || !tracer || (installed?.isJoined && tracer.readsW3c)) return undefined;
  const cause = installed?.isJoined
    ? "It does not read traceparent, so it cannot be joined."
    : "It starts its span before any filter runs, and the plain filter cannot join it.";
  return {
    id: "overwritten",
    level: "fault",
    problem: `Envoy's ${tracer.name} tracer starts a trace of its own, so each request has two.`,
    ...(settings.spans ? whyStillOn(evidence) : { cause, ...fitToTracer(evidence, tracer) }),
  };
};

const overwrittenBefore: Check = (evidence) =>
  !evidence.tracer &&
  counted(evidence, "overwritten") > 0 && {
    id: "overwritten-before",
    level: "warning",
    problem: `Since this proxy started, traceparent has been overwritten with another trace in ${counted(evidence, "overwritten")} of the requests that were checked.`,
    cause:
      "Envoy's tracer is off now. Either it was on, or a route or a later filter sets that header.",
    remedy: `tracebridge doctor${evidence.commandArguments}`,
    advice: "Run that again after some traffic. If the number has not risen, it is past.",
  };

const lostWithTracer: Check = (evidence) => {
  const { settings, tracer, gateway, loggers } = evidence;
  const canJoin =
    gateway.controller === "istio" &&
    evidence.installed?.resource?.kind === "envoyfilter" &&
    !isManagedByHelm(evidence);
  if (!settings?.spans || tracer || !canJoin) return undefined;
  // An empty id in a line has a finding of its own.
  const records = [...loggers.mesh.requests, ...loggers.copies.requests, ...loggers.patched].filter(
    (it) => !readsEnvoysSpan(it),
  );
  const losses = [...lastingLosses(gateway), ...lossesIn(records)];
  return (
    losses.length > 0 && {
      id: "lost-with-tracer",
      level: "warning",
      problem: `This gateway lacks ${losses.join("; ")}.`,
      cause: "That needs Envoy's own tracer, and the module has taken its place.",
      ...withAdvice(
        joinTracer(evidence),
        "Do this only if you need it, and if the mesh's tracer reads traceparent. Then delete the Telemetry, if init says to.",
      ),
    }
  );
};

const joinedWithoutTracer: Check = (evidence) => {
  const { gateway, installed } = evidence;
  if (!installed?.isJoined || evidence.tracer) return undefined;
  const name = ownTelemetryName(evidence);
  const isLeft = telemetriesOf(gateway, evidence.surroundings?.telemetries).some(
    (it) => it.name === name,
  );
  const costs = "So it costs many times what the plain filter does, and no span is exported.";
  return {
    id: "joined-without-tracer",
    level: "fault",
    problem: "tracebridge is set to join Envoy's tracer, and that is off.",
    ...(isLeft
      ? {
          cause: `${costs} The Telemetry ${name} is left from spans, and turns that tracer off.`,
          remedy: `kubectl delete ${inKubectl({ kind: "telemetry", name, namespace: gateway.namespace ?? "" })}`,
        }
      : {
          cause: costs,
          ...withAdvice(
            reinstall(evidence),
            `This installs the plain filter. If you have used spans here and want Envoy's tracer back, delete the Telemetry ${name} instead.`,
          ),
        }),
  };
};

function hasOwnConversion({ settings, chains }: Evidence): boolean {
  try {
    const expected = settings && formatsOf(conversion(settings));
    return chains.some(({ conversions }) =>
      conversions.some((it) => isDeepStrictEqual(it, expected)),
    );
  } catch (error) {
    if (error instanceof Failure) return false;
    throw error;
  }
}

const joinedEdited: Check = (evidence) =>
  evidence.installed?.isJoined === true &&
  evidence.settings !== undefined &&
  !hasOwnConversion(evidence) && {
    id: "joined-edited",
    level: "fault",
    problem: "The joined mode's expressions were not made from its settings.",
    cause: "The settings were edited by hand, which changes only half of it.",
    ...reinstall(evidence),
  };

const rates: Check = (evidence) => {
  const { tracer, settings, installed, gateway } = evidence;
  if (!tracer?.readsW3c || !settings || !installed?.isJoined || tracer.rate === 1) return undefined;
  const { ratio } = settings.sampling;
  if (appliesOwnRate(tracer, gateway.envoyMinor)) {
    return (
      ratio < 1 && {
        id: "rates-multiply",
        level: "fault",
        problem: `Only ${percent(ratio * tracer.rate)} of the balancer's requests are traced.`,
        cause: `This Envoy applies its own rate of ${percent(tracer.rate)} after sampling.ratio of ${ratio}.`,
        ...changeSettings(evidence, { sampling: { ratio: 1 } }),
      }
    );
  }
  return (
    ratio > tracer.rate && {
      id: "rate-jumps",
      level: ratio === 1 ? "fault" : "warning",
      problem: `${percent(ratio)} of the balancer's requests are traced, though the gateway's rate is ${percent(tracer.rate)}.`,
      cause: "This tracer follows the decision that sampling.ratio makes.",
      ...changeSettings(evidence, { sampling: { ratio: tracer.rate } }),
    }
  );
};

const samplesEverything: Check = (evidence) =>
  evidence.settings?.sampling.ratio === 1 &&
  !evidence.settings.sampling.perSecond &&
  !evidence.installed?.isJoined && {
    id: "samples-everything",
    level: "warning",
    problem: "Every request that states no decision is traced.",
    cause: "sampling.ratio is 1, and SDKs follow the flag whatever their own rate.",
    ...withAdvice(
      changeSettings(evidence, { sampling: { ratio: 0.01 } }),
      "Or set a budget, which also bounds what callers can ask for: with sampling.perSecond: 100 in place of that ratio, each pod traces at most 100 requests a second.",
    ),
  };

const clustersWithFilters: Check = (evidence) => {
  const { installed, gateway } = evidence;
  const names = [...gateway.clusters]
    .filter(([, { hasOwnFilters }]) => hasOwnFilters)
    .map(([name]) => name);
  return (
    installed?.isJoined === true &&
    names.length > 0 && {
      id: "cluster-has-filters",
      level: "warning",
      problem: `${names.slice(0, 3).join(", ")} get no backup and no injected format.`,
      cause: "A cluster with HTTP filters of its own does not run the router's.",
      ...listResources(
        evidence,
        { istio: "envoyfilter", "envoy-gateway": "envoypatchpolicy" },
        "Copy our upstream filters into that cluster, or use spans.",
      ),
    }
  );
};

export const TRACING_CHECKS = [
  overwritten,
  overwrittenBefore,
  lostWithTracer,
  joinedWithoutTracer,
  joinedEdited,
  rates,
  samplesEverything,
  clustersWithFilters,
];
