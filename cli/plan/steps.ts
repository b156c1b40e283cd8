// Facts and wishes to the install, and what it changes.

import { isDeepStrictEqual } from "node:util";
import { type EnvoyFilter, reaches } from "../gateway/envoyfilters.ts";
import type { Present } from "../gateway/installed.ts";
import { type Loggers, loggersAt } from "../gateway/loggers.ts";
import type { Resource } from "../gateway/place.ts";
import type { Seen } from "../gateway/source.ts";
import { telemetriesOf, withoutSelector } from "../gateway/telemetries.ts";
import type { Workload } from "../gateway/workloads.ts";
import { aloneName, hasAloneResource } from "../render/envoyfilter.ts";
import { telemetryName, telemetryParts } from "../render/own-telemetry.ts";
import { chooseMode, type Fitted, type Question, type Wishes } from "./mode.ts";
import {
  neighboursOf,
  type Obstacle,
  place,
  type Placed,
  type PlaceWishes,
  selectsTheProxy,
} from "./place.ts";
import { planTelemetry, type TelemetryPlan } from "./telemetry.ts";

export interface Facts extends Seen {
  present?: Present;
}

export interface Plan extends Fitted, Placed {
  loggers: Loggers;
  telemetry: TelemetryPlan;
  /** The other gateways that run the install afterwards, and those that no longer do. */
  reached: Workload[];
  dropped: Workload[];
  /** What applying the manifest leaves in place, and must be deleted. */
  leftovers: Resource[];
}

function leftoversOf(facts: Facts, plan: Omit<Plan, "leftovers">): Resource[] {
  const { gateway, surroundings, present } = facts;
  const { placement, relation, loggers, log } = plan;
  const name = telemetryName(placement.name);
  const hadTelemetry = surroundings?.telemetries
    ? telemetriesOf(gateway, surroundings.telemetries).some((it) => it.name === name)
    : relation !== "beside" &&
      (present?.configuration?.settings.spans !== undefined ||
        (log.wasCarried && loggers.copies.requests.length + loggers.mesh.requests.length > 0));
  const hadAlone =
    relation === "upgrade" && hasAloneResource(placement, present?.isJoined ?? false);
  const resources: [boolean, Resource][] = [
    [
      hadTelemetry && Object.keys(plan.telemetry.parts).length === 0,
      { kind: "telemetry", name, namespace: placement.podNamespace ?? placement.namespace },
    ],
    [
      hadAlone && !plan.isJoined,
      { kind: "envoyfilter", name: aloneName(placement.name), namespace: placement.namespace },
    ],
  ];
  return resources.flatMap(([isLeft, resource]) => (isLeft ? [resource] : []));
}

/** Whether it does more than bring this release's module. */
function changesBehaviour({ present }: Facts, { configuration, isJoined, log }: Fitted): boolean {
  return (
    !isDeepStrictEqual(present?.configuration?.settings, configuration.settings) ||
    present?.isJoined !== isJoined ||
    (log.accessLog !== undefined) !== log.wasCarried
  );
}

export function planInstall(
  facts: Facts,
  wishes: Wishes & PlaceWishes,
): Plan | Question | Obstacle {
  const { gateway, surroundings, present } = facts;
  const placed = place(facts, present, wishes);
  if ("obstacle" in placed) return placed;
  const { relation } = placed;
  const isTelemetryByLabel =
    "gateway" in placed.placement.target &&
    withoutSelector(surroundings?.telemetries).some(
      (it) => it !== telemetryName(placed.placement.name),
    );
  const placement = { ...placed.placement, isTelemetryByLabel };

  const isOwn = relation !== "beside";
  const loggers = loggersAt(facts);
  const log = {
    loggers,
    isSidecar: gateway.isSidecar,
    hasListener: gateway.chains.length > 0,
    filterName: isOwn ? present?.filterName : undefined,
    installedLog: isOwn ? present?.applied?.accessLog : undefined,
  };
  const fitted = chooseMode({ gateway, installed: present, log }, wishes);
  if ("about" in fitted) return fitted;

  const resource: EnvoyFilter | undefined = isOwn ? present?.envoyFilter : undefined;
  const { reached, dropped } = neighboursOf(facts, placement, resource);
  const others = reached.filter(({ install }) => resource && install === resource);
  if (resource && others.length > 0 && wishes.name === undefined && changesBehaviour(facts, fitted))
    return { obstacle: "shared", resource, others };

  const needs = {
    ...placement,
    configuration: fitted.configuration,
    accessLog: fitted.log.accessLog,
  };
  const isOutOfReach =
    !placement.podNamespace &&
    placement.namespace === gateway.rootNamespace &&
    (gateway.namespace ?? placement.namespace) !== placement.namespace &&
    selectsTheProxy(facts, placement);
  if (isOutOfReach && Object.keys(telemetryParts(needs)).length > 0)
    return { obstacle: "wrong namespace", namespace: gateway.namespace as string };

  const pods = surroundings ? [surroundings.workload, ...reached].flatMap((it) => it.pods) : [];
  const telemetry = planTelemetry(
    needs,
    telemetriesOf(gateway, surroundings?.telemetries),
    pods.filter((pod) => reaches(placement, pod)).map(({ labels }) => labels),
  );
  const plan = { ...placed, ...fitted, placement, loggers, telemetry, reached, dropped };
  return { ...plan, leftovers: leftoversOf(facts, plan) };
}
