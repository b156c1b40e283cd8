// The Telemetry resources that select one proxy.

import type { Gateway } from "./facts.ts";
import { get, listAt, textAt } from "./json.ts";
import { GATEWAY_API_LABEL } from "./place.ts";

export interface Telemetry {
  name: string;
  /** The last entry of `tracing` that has `disableSpanReporting`, and what it says. */
  spanReporting?: { index: number; isDisabled: boolean };
}

function selects(telemetry: unknown, { labels }: Gateway): boolean {
  const wanted = Object.entries(get(telemetry, "spec.selector.matchLabels") ?? {});
  const targets = [...listAt(telemetry, "spec.targetRefs"), get(telemetry, "spec.targetRef")];
  if (wanted.length > 0) return wanted.every(([key, value]) => labels[key] === value);
  return targets.some((it) => it && textAt(it, "name") === labels[GATEWAY_API_LABEL]);
}

function spanReportingOf(telemetry: unknown, { isSidecar }: Gateway): Telemetry["spanReporting"] {
  const entries = listAt(telemetry, "spec.tracing");
  const index = entries.findLastIndex(
    (it) =>
      get(it, "disableSpanReporting") !== undefined &&
      textAt(it, "match.mode") !== (isSidecar ? "CLIENT" : "SERVER"),
  );
  if (index < 0) return undefined;
  return { index, isDisabled: get(entries[index], "disableSpanReporting") === true };
}

/** Oldest first, as Istio merges them. Those for a whole namespace lose to all of these, and are left out. */
export function telemetriesOf(gateway: Gateway, resources: unknown[]): Telemetry[] {
  const age = (it: unknown): string =>
    `${textAt(it, "metadata.creationTimestamp")} ${textAt(it, "metadata.name")}`;
  return resources
    .filter((it) => selects(it, gateway))
    .toSorted((a, b) => (age(a) < age(b) ? -1 : 1))
    .map((it) => ({
      name: textAt(it, "metadata.name") ?? "",
      spanReporting: spanReportingOf(it, gateway),
    }));
}
