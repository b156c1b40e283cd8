// What `init` says beside the manifest. Each sentence follows from the plan that the manifest is printed from.

import { stringify } from "yaml";
import { onOneLine } from "../errors.ts";
import { inboundChains, tracerAt } from "../gateway/facts.ts";
import { type Resource, targetFlags } from "../gateway/place.ts";
import type { Source } from "../gateway/source.ts";
import { percent, vetoes } from "../gateway/tracer.ts";
import { selectsTheProxy } from "../plan/place.ts";
import { clusterFor } from "../plan/receiver.ts";
import type { Facts, Plan } from "../plan/steps.ts";
import { isOwnCluster, type Written } from "../config/settings.ts";
import { aloneName, hasAloneResource } from "../render/envoyfilter.ts";
import { telemetryName } from "../render/own-telemetry.ts";
import { logChanges } from "./log.ts";
import { changedSettings } from "./settings.ts";
import { bulleted, deleting, kubectlAt, listed, nameOfWorkload, type Sentence } from "./words.ts";

type Known = Facts & Pick<Source, "origin">;

const REPLACES = { tracing: "Envoy's tracer", accessLogging: "the mesh's line for requests" };

function gatewayLine({ gateway, surroundings, origin }: Known, plan: Plan): string {
  const { placement, relation } = plan;
  const flags = `-n ${placement.namespace} ${targetFlags(placement.target)}${placement.sidecar ? " --sidecar" : ""}`;
  const context = origin?.context ? `, in the context ${origin.context}` : "";
  const read = surroundings
    ? `${nameOfWorkload(surroundings.workload)}, read from the pod ${origin?.pod}${context}`
    : `the proxy that was read${gateway.namespace ? `, in ${gateway.namespace}` : ""}`;
  const verb = { new: "adds", beside: "adds", upgrade: "upgrades", unsure: "sets" }[relation];
  return `${read}. The manifest ${verb} the EnvoyFilter ${placement.name}, for ${flags}.`;
}

function modeLine({ gateway, present }: Known, { configuration, isJoined, avoided }: Plan): string {
  const tracer = tracerAt(gateway);
  const { spans } = configuration.settings;
  const mode = isJoined ? "joined" : spans ? "spans" : "plain";
  if (!tracer) {
    const role = spans ? "The module is the gateway's tracer." : "No span is exported.";
    return `${mode}. Envoy's own tracer is off. ${role}`;
  }
  const has = `Envoy's ${tracer.name} tracer is on, at ${percent(tracer.rate)}`;
  if (spans) return `${mode}. ${has}, and the module takes its place.`;
  if (!isJoined) return `${mode}. ${has}, and will overwrite what the filter writes.`;
  const why = avoided
    ? `since replacing it would lose ${avoided.join("; ")}`
    : present?.isJoined
      ? "as it does now"
      : "as you ask";
  const doubt = tracer.readsW3c
    ? ""
    : " It does not read traceparent, so it will still start traces of its own.";
  return `${mode}. ${has}. tracebridge joins it, ${why}.${doubt}`;
}

function settingChanges(
  { present }: Known,
  { configuration: { settings }, relation }: Plan,
): Sentence[] {
  const before = present?.configuration?.settings;
  if (before) {
    const changed = changedSettings(before, settings);
    const start =
      relation === "beside"
        ? "It starts from the installed settings"
        : "The installed settings are kept";
    return [
      `The module is this release's. ${start}${changed.length > 0 ? `, but for ${listed(changed)}` : ""}.`,
    ];
  }
  const { extract, inject, backup, newTrace } = settings;
  const written = [
    "traceparent",
    ...inject.filter((it) => it !== "w3c").map((it) => `${it} headers`),
  ];
  const read = newTrace === "always" ? [] : extract;
  return [
    read.length > 0 &&
      `Services get ${listed(written)} in the trace of the first of these that a request has: ${read.join(", ")}. That caller's span becomes the parent.`,
    newTrace !== "never" &&
      `${newTrace === "always" ? "Every request" : "A request with none"} gets a new trace.`,
    backup.write &&
      `Services get copies of traceparent and tracestate, in ${backup.traceparentHeader} and ${backup.tracestateHeader}.`,
    "The listeners change, so a stream that outlasts the drain time is closed.",
  ];
}

function tracingChanges(
  { gateway, present }: Known,
  { configuration, isJoined }: Plan,
): Sentence[] {
  const { sampling, spans } = configuration.settings;
  const tracer = tracerAt(gateway);
  const isVetoed = isJoined && tracer && vetoes(tracer, gateway.envoyMinor);
  const which = {
    whenUndecided:
      "the requests that state no decision. A decision in a header that is read is followed",
    unlessSampled: "the requests that are not marked as sampled",
    always: "all requests",
  }[sampling.decide];
  const rules = sampling.rules.length > 0 ? "Where no rule holds, " : "";
  const hasMoved = spans && present?.configuration?.settings.spans?.endpoint !== spans.endpoint;
  const headers = Object.keys(spans?.headers ?? {});
  return [
    hasMoved &&
      `Spans go to ${spans.endpoint}, by ${spans.protocol}${headers.length > 0 ? `, with the headers ${listed(headers)}` : ""}.`,
    `${rules}sampling.ratio is ${sampling.ratio}, which samples ${percent(sampling.ratio)} of ${which}.`,
    sampling.perSecond !== undefined &&
      `Each pod lets at most ${sampling.perSecond} requests a second leave sampled, whoever decided.`,
    isVetoed && `This Envoy then applies its own rate of ${percent(tracer.rate)}.`,
  ];
}

function reach(known: Known, plan: Plan): Sentence[] {
  const { gateway, surroundings } = known;
  const { placement, reached, dropped, relation } = plan;
  const isFromRoot = placement.namespace === gateway.rootNamespace && "labels" in placement.target;
  const isElsewhere =
    gateway.namespace !== undefined && placement.namespace !== gateway.namespace && !isFromRoot;
  const isUnchecked = !surroundings || surroundings.refused.otherNamespaces !== undefined;
  return [
    reached.length > 0 &&
      `It also changes ${listed(reached.map(nameOfWorkload))}, whose pods have these labels too.`,
    dropped.length > 0 && `It takes tracebridge off ${listed(dropped.map(nameOfWorkload))}.`,
    isFromRoot &&
      !placement.isConfined &&
      isUnchecked &&
      `From ${placement.namespace}, it also changes gateways with these labels in every other namespace. Those could not be looked for.`,
    !surroundings &&
      "labels" in placement.target &&
      relation === "new" &&
      "It changes every gateway in that namespace that has these labels. A dump does not show whether there are others.",
    relation === "beside" &&
      "On the pods that it selects, it takes the place of the main install, which stays for the others.",
    (isElsewhere ||
      (!surroundings && relation !== "beside" && !selectsTheProxy(known, placement))) &&
      "It does not select the proxy that was read. All of this holds only if the gateway that it does select is set up alike.",
  ];
}

function aboutTelemetry(known: Known, { telemetry, placement }: Plan): string[] {
  const { parts, doneBy, rivals, overruledBy } = telemetry;
  const ours = telemetryName(placement.name);
  const names = listed(rivals.map(({ name }) => name));
  const isByLabels = "labels" in placement.target || placement.isTelemetryByLabel;
  const isError = isByLabels && rivals.some(({ scope }) => scope === "labels");
  const verdict = isError
    ? 'Istio merges them with ours, but "istioctl analyze" will report the error IST0159. To avoid that'
    : "Istio merges them with ours, and the newest wins. To have only one";
  const lines = stringify(parts).trimEnd().replace(/^/gm, "      ");
  return [
    ...bulleted([
      ...doneBy.map(
        ([part, name]) =>
          `The Telemetry ${name} turns off ${REPLACES[part]} already, so this manifest relies on it.`,
      ),
      placement.isTelemetryByLabel &&
        Object.keys(parts).length > 0 &&
        'The Telemetry selects the Gateway\'s pods by their label, since "istioctl analyze" allows a namespace only one without a selector. It does nothing if istiod has ENABLE_SELECTOR_BASED_K8S_GATEWAY_POLICY=false.',
      overruledBy &&
        `The Telemetry ${overruledBy.name} is newer than ${ours}, and turns Envoy's tracer on again. Remove its disableSpanReporting: false.`,
      rivals.length > 0 &&
        `These Telemetries select the gateway too: ${names}. ${verdict}, put this into the spec of yours, and run init again. If it has tracing, add the key to that entry. If it has accessLogging, add the entry last.`,
    ]),
    ...(rivals.length > 0 ? [lines] : []),
  ];
}

function doubts({ gateway, surroundings, present }: Known, plan: Plan): Sentence[] {
  const { spans } = plan.configuration.written;
  const cluster = plan.configuration.settings.spans?.cluster;
  const { envoyFilters, telemetries } = surroundings?.refused ?? {};
  const hasTelemetry = Object.keys(plan.telemetry.parts).length > 0;
  return [
    inboundChains(gateway).length === 0 &&
      "This gateway has no HTTP listener yet, so whether it traces or logs cannot be told. Run init again once it has one.",
    spans !== undefined &&
      !isOwnCluster(cluster) &&
      !clusterFor(spans as Written, gateway) &&
      "The gateway has no cluster for that receiver now. Unless its Service is there and is exported to the gateway, no span will arrive.",
    envoyFilters &&
      `EnvoyFilters could not be read, so this may replace one of that name. kubectl said: ${envoyFilters}`,
    telemetries &&
      hasTelemetry &&
      `Telemetries could not be read, so one of yours may conflict with ours. kubectl said: ${telemetries}`,
    plan.isTargetGuessed &&
      present &&
      "Which pods the installed EnvoyFilter selects could not be read. If they are others, give --selector.",
  ];
}

function toDo(known: Known, plan: Plan): Sentence[] {
  const { gateway, origin, present } = known;
  const { placement, leftovers, relation } = plan;
  const hadSpans = present?.configuration?.settings.spans !== undefined;
  const inRoot: Resource = {
    kind: "envoyfilter",
    name: placement.name,
    namespace: gateway.rootNamespace,
  };
  const earlier =
    present?.resource?.namespace === placement.namespace ? inRoot : (present?.resource ?? inRoot);
  return [
    origin?.isContextGiven && `Apply it in the same context: ${kubectlAt(known)} apply -f -`,
    ...leftovers.map(
      (it) =>
        `Applying leaves the ${it.kind} ${it.name}, which is no longer wanted: ${deleting(known, [it])}`,
    ),
    hadSpans &&
      !plan.configuration.settings.spans &&
      !tracerAt(gateway) &&
      "Envoy's tracer comes back if the mesh has one, and cannot be seen until then. Run init again afterwards.",
    relation === "unsure" &&
      earlier.namespace !== placement.namespace &&
      `This replaces the installed EnvoyFilter only if that is in ${placement.namespace}. If it is in ${earlier.namespace} and serves no other gateway, remove it afterwards: ${deleting(known, [earlier])}`,
  ];
}

function undoLine(known: Known, { placement, telemetry, isJoined, relation }: Plan): string {
  const { name, namespace, podNamespace = namespace } = placement;
  const resources: Resource[] = [{ kind: "envoyfilter", name, namespace }];
  if (hasAloneResource(placement, isJoined))
    resources.push({ kind: "envoyfilter", name: aloneName(name), namespace });
  // First, so that requests are logged and traced twice for a moment, and never not at all.
  if (Object.keys(telemetry.parts).length > 0)
    resources.unshift({ kind: "telemetry", name: telemetryName(name), namespace: podNamespace });
  const removal = deleting(known, resources);
  return relation === "new" || relation === "beside"
    ? removal
    : `apply your earlier manifest. To remove tracebridge: ${removal}`;
}

const section = (title: string, lines: string[]): string[] =>
  lines.length > 0 ? [`${title}:`, ...lines] : [];

export function summaryOf(known: Known, plan: Plan, handEdits: string[]): string {
  const { carried = [], overruled = [], losses = [], differences = [] } = plan.fate ?? {};
  return [
    "nothing changes until you apply the manifest.",
    onOneLine(`Gateway: ${gatewayLine(known, plan)}`),
    onOneLine(`Mode: ${modeLine(known, plan)}`),
    ...section(
      "Changes",
      bulleted([
        ...settingChanges(known, plan),
        ...tracingChanges(known, plan),
        ...logChanges(plan),
        ...reach(known, plan),
      ]),
    ),
    ...(carried.length > 0 ? [onOneLine(`Carried over: ${listed(carried)}.`)] : []),
    ...section(
      "Lost",
      bulleted([
        ...losses,
        ...overruled.map((it) => `${it}, since the settings say otherwise`),
        ...handEdits,
      ]),
    ),
    ...section("Differences", bulleted(differences)),
    ...section("Notes", [
      ...bulleted([...doubts(known, plan), ...toDo(known, plan)]),
      ...aboutTelemetry(known, plan),
    ]),
    onOneLine(`Undo: ${undoLine(known, plan)}`),
  ].join("\n");
}
