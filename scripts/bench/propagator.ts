// What the propagator costs a Node.js service, beside OpenTelemetry's W3C propagator.

import {
  defaultTextMapGetter,
  defaultTextMapSetter,
  ROOT_CONTEXT,
  type TextMapPropagator,
} from "@opentelemetry/api";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import { createRequire } from "node:module";
import { packagePath } from "../../cli/package.ts";
import { REQUEST } from "./requests.ts";
import { addedTables, inRounds, type Samples } from "./rounds.ts";

const { TracebridgePropagator } = createRequire(import.meta.url)(packagePath("propagator"));

const CALLS = 5000;
const RUNS = 8;
const [NOTHING, W3C, OURS] = ["No propagator", "OpenTelemetry's W3C propagator", "tracebridge"];
const traceparent = (parent: string): string => `00-4d2c9e07a1b3f5680c7d5e3f91a2b4c6-${parent}-01`;
const STATE = "ot=th:8,vendor=00f067aa0ba902b7";

const AFTER_A_HOP = {
  ...Object.fromEntries(REQUEST),
  traceparent: traceparent("99aabbccddeeff00"),
  "x-original-traceparent": traceparent("1122334455667788"),
};
const REQUESTS = {
  "With a backup": AFTER_A_HOP,
  "With a backup and a state": {
    ...AFTER_A_HOP,
    tracestate: STATE,
    "x-original-tracestate": STATE,
  },
};

/** So that the compiler cannot leave the work out. */
export let lastCall: object;

function microsecondsFor(propagator: TextMapPropagator | undefined, headers: object): number {
  const start = performance.now();
  for (let i = 0; i < CALLS; i++) {
    lastCall = {
      host: "b.example",
      accept: "*/*",
      "content-type": "text/plain",
      "user-agent": "a",
    };
    const context = propagator?.extract(ROOT_CONTEXT, headers, defaultTextMapGetter);
    if (context) propagator?.inject(context, lastCall, defaultTextMapSetter);
  }
  return ((performance.now() - start) * 1000) / CALLS;
}

export async function propagator(rounds: number): Promise<void> {
  const contenders: Record<string, TextMapPropagator | undefined> = {
    [NOTHING]: undefined,
    [W3C]: new W3CTraceContextPropagator(),
    [OURS]: new TracebridgePropagator(),
  };
  for (const [title, headers] of Object.entries(REQUESTS)) {
    const runs: Samples[] = [];
    const measure = async (name: string): Promise<number> =>
      microsecondsFor(contenders[name], headers);
    while (runs.length < RUNS)
      runs.push(await inRounds(Object.keys(contenders), rounds / (8 * RUNS), measure));
    console.log(addedTables(`${title}: extract and inject`, runs, NOTHING, [[OURS, W3C]]));
  }
}
