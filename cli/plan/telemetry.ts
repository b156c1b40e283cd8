// What the manifest's Telemetry must do, beside those that the gateway has.

import { isDeepStrictEqual } from "node:util";
import type { Telemetry } from "../gateway/telemetries.ts";
import {
  telemetryName,
  type TelemetryNeeds,
  type TelemetryParts,
  telemetryParts,
} from "../render/own-telemetry.ts";

type Part = keyof TelemetryParts;

export interface TelemetryPlan {
  /** The parts that the manifest's Telemetry has. With none, there is no such resource. */
  parts: TelemetryParts;
  /** The parts that are left out, and the Telemetry that has each. */
  doneBy: [Part, string][];
  /** Others that select the same pods, if the manifest has one. */
  rivals: Telemetry[];
  /** A newer one that turns the tracer back on. */
  overruledBy?: Telemetry;
}

/** `pods` has the labels of each pod that the manifest is for. */
export function planTelemetry(
  needs: TelemetryNeeds,
  telemetries: Telemetry[],
  pods: Record<string, string>[],
): TelemetryPlan {
  const ours = telemetries.find(({ name }) => name === telemetryName(needs.name));
  const theirs = telemetries.filter((it) => it !== ours);
  const needed = telemetryParts(needs);
  const ofTracing = theirs.findLast(({ spanReporting }) => spanReporting);
  const ofLogging = theirs.findLast(({ accessLogging }) => accessLogging.length > 0);
  const doers: [Part, Telemetry | undefined | false][] = [
    ["tracing", ofTracing?.spanReporting?.isDisabled && ofTracing],
    [
      "accessLogging",
      isDeepStrictEqual(ofLogging?.accessLogging, needed.accessLogging) && ofLogging,
    ],
  ];
  const doneBy = doers.flatMap(([part, doer]): [Part, string][] =>
    needed[part] && doer && pods.every(doer.reaches) ? [[part, doer.name]] : [],
  );
  const parts = telemetryParts({ ...needs, doneElsewhere: doneBy.map(([part]) => part) });
  const isNewer = ours && ofTracing && telemetries.indexOf(ofTracing) > telemetries.indexOf(ours);
  return {
    parts,
    doneBy,
    rivals:
      Object.keys(parts).length > 0 ? theirs.filter(({ scope }) => scope !== "namespace") : [],
    overruledBy:
      parts.tracing && isNewer && !ofTracing.spanReporting?.isDisabled ? ofTracing : undefined,
  };
}
