import type { Configuration } from "../config/settings.ts";
import { type Header, valuesOf } from "../host/header.ts";
import { runModule } from "./probe.ts";
import { type PassedOver, Reasons } from "./reasons.ts";

/** `explain --json` prints this as it is. */
export interface Explanation {
  /** An entry of `extract`, `backup`, `generated` or `none`. */
  source: string;
  traceparent: string | null;
  added: Record<string, string>;
  changed: Record<string, { from: string; to: string }>;
  removed: Record<string, string>;
  /** By the key of their filter state. */
  logValues: Record<string, string>;
  passedOver: PassedOver[];
}

function shown(headers: Header[], name: string): string | undefined {
  const values = valuesOf(headers, name);
  return values.length > 0 ? Buffer.from(values.join(", "), "latin1").toString() : undefined;
}

export function explain({ written, settings }: Configuration, headers: Header[]): Explanation {
  const run = runModule(written, headers);
  const reasons = new Reasons(settings, headers);
  const explanation: Explanation = {
    source: run.source === "header" ? (reasons.winner ?? run.source) : run.source,
    traceparent: run.traceparent ?? null,
    added: {},
    changed: {},
    removed: {},
    logValues: Object.fromEntries(
      Object.entries(run.filterState).map(([key, value]) => [`wasm.${key}`, value]),
    ),
    passedOver: reasons.list(),
  };
  for (const name of new Set([...run.headers, ...headers].map(([name]) => name))) {
    const [from, to] = [shown(headers, name), shown(run.headers, name)];
    if (from === undefined) explanation.added[name] = to ?? "";
    else if (to === undefined) explanation.removed[name] = from;
    else if (from !== to) explanation.changed[name] = { from, to };
  }
  return explanation;
}
