// What `init` could not see, what is left for the user to do, and how to undo it all.

import { stringify } from "yaml";
import { isOwnCluster, type Written } from "../config/settings.ts";
import { inboundChains, tracerAt } from "../gateway/facts.ts";
import { contextFlag } from "../gateway/kubectl.ts";
import type { Resource } from "../gateway/resources.ts";
import { flagsOf } from "../gateway/workloads.ts";
import { clusterFor } from "../plan/receiver.ts";
import type { Facts, Plan } from "../plan/steps.ts";
import { telemetryName } from "../render/own-telemetry.ts";
import { bulleted, deleteCommand, kubectlCommand, listed, type Sentence } from "./formatting.ts";

const TURNS_OFF = { tracing: "Envoy's tracer", accessLogging: "the mesh's access log" };
const ENTRIES = { tracing: "disableSpanReporting", accessLogging: "accessLogging" };

function aboutRivals({ telemetry: { parts, rivals }, placement }: Plan): string[] {
  if (rivals.length === 0) return [];
  const isByLabels = "labels" in placement.target || placement.isTelemetryByLabel;
  const verdict =
    isByLabels && rivals.some(({ scope }) => scope === "labels")
      ? 'Istio merges them with ours, but "istioctl analyze" will report the error IST0159. To avoid that'
      : "Istio merges them with ours, and the newest wins. To have only one";
  const how = [
    parts.tracing && " If it has tracing, add the key to that entry.",
    parts.accessLogging &&
      " If it has accessLogging, replace that: the manifest has those logs now.",
  ];
  return [
    ...bulleted([
      `These Telemetries select the gateway too: ${listed(rivals.map(({ name }) => name))}. ${verdict}, apply this manifest, put the lines below into the spec of yours, and run init again.${how.filter(Boolean).join("")}`,
    ]),
    stringify(parts).trimEnd().replace(/^/gm, "      "),
  ];
}

function aboutTelemetries({ telemetry, placement }: Plan): Sentence[] {
  const { parts, doneBy, stillOffBy, overruledBy } = telemetry;
  return [
    ...doneBy.map(
      ([part, name]) =>
        `The Telemetry ${name} turns off ${TURNS_OFF[part]} already, so this manifest relies on it.`,
    ),
    ...stillOffBy.map(
      ([part, name]) =>
        `The Telemetry ${name} turns off ${TURNS_OFF[part]}, and nothing will take that place. To have it back, remove its ${ENTRIES[part]}.`,
    ),
    placement.isTelemetryByLabel &&
      Object.keys(parts).length > 0 &&
      'The Telemetry selects the Gateway\'s pods by their label, since "istioctl analyze" takes a second one without a selector for an error. It will warn of IST0166 instead. The label works unless istiod has ENABLE_SELECTOR_BASED_K8S_GATEWAY_POLICY=false.',
    overruledBy &&
      `The Telemetry ${overruledBy.name} is newer than ${telemetryName(placement.name)}, and turns Envoy's tracer on again. Remove its disableSpanReporting: false.`,
  ];
}

function doubts({ gateway, surroundings, present }: Facts, plan: Plan): Sentence[] {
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

function aboutLeftovers(facts: Facts, { leftovers, givenUp }: Plan): Sentence[] {
  const meanwhile =
    givenUp.length > 0 &&
    ` Until you delete it, it keeps ${listed(givenUp.map((part) => TURNS_OFF[part]))} off, with nothing in that place.`;
  return leftovers.map(
    (it) =>
      `Applying leaves the ${it.kind} ${it.name}.${(it.kind === "telemetry" && meanwhile) || ""} It is no longer wanted: ${deleteCommand(facts, [it])}`,
  );
}

/** A canary takes the main install's filter off its pods, and cannot do the same with its Telemetry or its log. */
function aboutCanaries({ surroundings, origin }: Facts, plan: Plan): Sentence[] {
  const { canaries, log, configuration } = plan;
  const context = contextFlag({ origin });
  const format = log.accessLog && `echo 'log.format: ${configuration.settings.log.format}' | `;
  return canaries.map(
    (it) =>
      `The change of the Telemetry or the access log also reaches the pods of the install ${it.install?.name}, which keeps its own settings. There, traces may split, and lines may lack ids or be written twice. Fit that install right after this one: ${format ?? ""}tracebridge init${context} ${flagsOf(it, surroundings?.workloads ?? [])}${format ? " -c -" : ""} | ${kubectlCommand({ origin })} apply -f -`,
  );
}

function toDo(facts: Facts, plan: Plan): Sentence[] {
  const { gateway, origin, present } = facts;
  const { placement, relation, givenUp, isJoined } = plan;
  const inRoot: Resource = {
    kind: "envoyfilter",
    name: placement.name,
    namespace: gateway.rootNamespace,
  };
  const earlier =
    present?.resource?.namespace === placement.namespace ? inRoot : (present?.resource ?? inRoot);
  const tracerReturns = givenUp.includes("tracing") && !tracerAt(gateway);
  return [
    origin?.isContextGiven && `Apply it in the same context: ${kubectlCommand(facts)} apply -f -`,
    ...aboutLeftovers(facts, plan),
    tracerReturns &&
      (isJoined
        ? "Envoy's tracer cannot be seen until it is back. Run doctor then, which checks its kind and its rate."
        : "If the mesh has a tracer, that comes back and overwrites the filter, so each request has two traces. To keep that tracer, give --join-tracer in place of this."),
    ...aboutCanaries(facts, plan),
    relation === "unsure" &&
      earlier.namespace !== placement.namespace &&
      `This replaces the installed EnvoyFilter only if that is in ${placement.namespace}. If it is in ${earlier.namespace} and serves no other gateway, remove it afterwards: ${deleteCommand(facts, [earlier])}`,
  ];
}

export const notesOn = (facts: Facts, plan: Plan): string[] => [
  ...bulleted([...doubts(facts, plan), ...toDo(facts, plan), ...aboutTelemetries(plan)]),
  ...aboutRivals(plan),
];

export function undoing(
  facts: Facts,
  { relation, resources, added, leftovers, telemetry }: Plan,
): string[] {
  const ofUser = telemetry.doneBy.filter(([, name]) => !name.endsWith(telemetryName("")));
  const edits = ofUser.map(([part, name]) => `the ${ENTRIES[part]} of the Telemetry ${name}`);
  const first = edits.length > 0 ? `remove ${listed(edits)}, and run ` : "";
  const removal = first + deleteCommand(facts, [...leftovers, ...resources]);
  if (relation === "new" || relation === "beside") return [`Undo: ${removal}`];
  const andDelete = added.length > 0 ? `, and run ${deleteCommand(facts, added)}` : "";
  return [`Undo: apply your earlier manifest${andDelete}`, `To remove tracebridge: ${removal}`];
}
