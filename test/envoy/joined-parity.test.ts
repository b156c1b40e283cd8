// The conversion exists twice: in the module, and in CEL. Here the same requests go through both.

import { beforeAll, expect, test } from "vitest";
import { configurationOf } from "../../cli/config/settings.ts";
import { valueOf } from "../../cli/host/header.ts";
import { refuseWhatCannotJoin } from "../../cli/render/join/refusals.ts";
import {
  forTheWire,
  randomRequest,
  randomSettings,
  SOURCES,
} from "../../scripts/harness/generators.ts";
import { brokenInvariant } from "../../scripts/harness/invariant.ts";
import { renderedManager, stats } from "../../scripts/harness/proxy.ts";
import { Random } from "../../scripts/harness/random.ts";
import {
  AWS,
  CASES,
  configNames,
  GOOGLE,
  sentSpan,
  SPAN,
  TRACE,
  TRACEPARENT,
} from "../support/cases.ts";
import { received, startEcho, startGateways, startSpanSink } from "../support/servers.ts";

const REQUESTS_FOR_EACH = 100;
const JOINABLE_SOURCES = SOURCES.filter((source) => canJoin({ extract: [source] }));

function canJoin(config) {
  try {
    refuseWhatCannotJoin(configurationOf(config ?? {}).settings);
    return true;
  } catch {
    return false;
  }
}

const random = new Random(1);
const GENERATED = [
  {},
  // The most entries that render takes.
  {
    extract: [
      ...JOINABLE_SOURCES,
      ...[..."abcdef"].map((letter) => `header:x-${letter}`),
    ].toReversed(),
    sampling: { ratio: 0.3 },
  },
  // These give the largest sampling patterns.
  ...[14 / 15, 1 - 2 ** -50].map((ratio) => ({ sampling: { ratio, decide: "always" } })),
  ...JOINABLE_SOURCES.map((source) => ({ extract: [source], sampling: { ratio: 0.7 } })),
  ...Array.from({ length: 15 }, () => ({
    ...randomSettings(random, JOINABLE_SOURCES),
    newTrace: "never",
    newSpan: false,
  })),
].map((config) => ({ config }));
const JOINABLE_CASES = CASES.filter(({ config }) => canJoin(config));
const { nameOf, configs } = configNames([...JOINABLE_CASES, ...GENERATED]);
let alone, joined, sink;

beforeAll(async () => {
  const servicePort = await startEcho();
  sink = await startSpanSink();
  const managers = (options) =>
    Object.fromEntries(
      configs.map(([name, config]) => [
        name,
        { ...renderedManager(config, options), access_log: [] },
      ]),
    );
  alone = await startGateways(managers(), { servicePort });
  joined = await startGateways(managers({ otlpTraces: sink.url }), {
    servicePort,
    sink,
    logLevel: "info",
  });
});

/** Sends a request through the joined gateway, checks that its headers agree, and gives what the tracer joined. */
async function throughTracer(example, request) {
  const headers = await received(joined.port(nameOf(example)), request);
  const { settings } = configurationOf(example.config ?? {});
  expect({ request, fault: brokenInvariant(headers, settings) }).toEqual({
    request,
    fault: undefined,
  });
  expect(headers.filter(([name]) => name.startsWith("x-tracebridge"))).toEqual([]);
  const { trace, span, sampled } = sentSpan(headers);
  return async () => {
    // Nothing exports an unsampled span, so its parent cannot be seen and does not matter.
    const parent = sampled ? (await sink.span(span)).parent : undefined;
    return parent === ""
      ? "a new trace"
      : { trace, parent, sampled, state: valueOf(headers, "tracestate") };
  };
}

async function throughModule(example, request) {
  const headers = await received(alone.port(nameOf(example)), request);
  const { trace, span, sampled } = sentSpan(headers) ?? {};
  return trace
    ? { trace, parent: sampled ? span : undefined, sampled, state: valueOf(headers, "tracestate") }
    : "a new trace";
}

async function expectSame(example, requests) {
  const results = [];
  for (const request of requests)
    results.push([
      request,
      await throughTracer(example, request),
      await throughModule(example, request),
    ]);
  for (const [request, joinedResult, result] of results)
    expect({ request, result: await joinedResult() }).toEqual({ request, result });
}

const generate = ({ config }, damage) =>
  Array.from({ length: REQUESTS_FOR_EACH }, () =>
    forTheWire(randomRequest(random, configurationOf(config).settings, damage)),
  );

test.each(JOINABLE_CASES)("$name", (example) => expectSame(example, [example.request]));

test.each(GENERATED)("generated requests with $config", (example) =>
  expectSame(example, generate(example, 0)),
);

test("after all of those, the counters are the same", async () => {
  const counters = await stats(alone, "wasmcustom");
  expect(counters["wasmcustom.tracebridge.requests.backup"]).toBeGreaterThan(0);
  expect(await stats(joined, "wasmcustom")).toEqual(counters);
});

const LATER_VERSION = TRACEPARENT.replace("00", "cc");
const UNSAMPLED = { trace: TRACE, sampled: false };

test.each([
  [
    "a byte above ASCII before a field",
    [AWS[0], `App=\xff;${AWS[1]}`],
    { trace: TRACE },
    "a new trace",
  ],
  ["a repeated option", [GOOGLE[0], `${GOOGLE[1]};o=0;o=1`], UNSAMPLED, { sampled: true }],
  ["a bare field before its namesake", [AWS[0], `Root;${AWS[1]}`], "a new trace", { trace: TRACE }],
  [
    "copies that differ after the flags",
    ["traceparent", `${LATER_VERSION}-a,${LATER_VERSION}-b`],
    "a new trace",
    { parent: SPAN },
  ],
])("the docs list this odd spelling: %s", async (_name, header, ofModule, ofTracer) => {
  const results = [await throughModule({}, [header]), await (await throughTracer({}, [header]))()];
  expect(results).toMatchObject([ofModule, ofTracer]);
});

test("wrecked requests cause no error, no log line and no disagreement", async () => {
  const logged = joined.child.stderr;
  for (const example of GENERATED) {
    const results = [];
    for (const request of generate(example, 0.7))
      results.push(await throughTracer(example, request));
    // A sampled request with no span would mean that the tracer was given a malformed traceparent.
    for (const result of results) await result();
  }
  expect(joined.child.stderr).toBe(logged);
});
