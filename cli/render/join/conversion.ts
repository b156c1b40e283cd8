// The module's steps, up to `traceparent` and `tracestate`, as header mutations. They run before
// Envoy starts its span, which no filter does. test/envoy/joined-parity.test.ts holds them to the module.

import type { Settings } from "../../config/settings.ts";
import { factsOf } from "../../formats.ts";
import {
  all,
  any,
  type Cel,
  EMPTY,
  equals,
  extract,
  first,
  matches,
  NEVER,
  not,
  print,
  startsWith,
  text,
} from "./cel.ts";
import { isSampled } from "./sampling.ts";
import {
  BACKUP,
  CONVERTED,
  DECIMAL,
  LIVE,
  remove,
  replace,
  SCRATCH,
  set,
  SOURCE,
  STATE,
  TRACE,
  VERDICT,
} from "./scratch.ts";
import { type Source, sourceFor } from "./sources.ts";
import { readW3c, TRACEPARENT, TRACESTATE, type W3cReading } from "./w3c.ts";

/** A format other than W3C, and the header by which SOURCE names it. */
interface Candidate extends Source {
  header: string;
}

const UP_TO_FLAGS = 53;

const isSource = (header: string): Cel => equals(SOURCE.value, header);

/** The header of the first entry of `extract` that yields a trace id. */
function chooseSource({ extract, backup }: Settings, w3c: W3cReading): Cel {
  return first(
    extract.flatMap((entry): [Cel, Cel][] =>
      entry === "w3c"
        ? [
            [w3c.restoresChange, text(backup.traceparentHeader)],
            [w3c.hasLive, text(TRACEPARENT)],
          ]
        : [[sourceFor(entry)?.trace.found ?? NEVER, text(factsOf(entry).headers[0])]],
    ),
  );
}

function standInParent(): Cel {
  const hasNoHighBits = startsWith(TRACE.value, text("0".repeat(16)));
  return first([[hasNoHighBits, extract(TRACE.value, "^0{16}(\\w*)")]], TRACE.value);
}

/** DECIMAL as 16 hex digits, or else `otherwise`. CEL cannot join strings, so each digit is a command. */
function hexOfDecimalOr(otherwise: Cel): string {
  const digits = `[${[..."0123456789abcdef"].map(text).join(",")}]`;
  const digitAt = (place: number): Cel =>
    `${digits}[uint(${DECIMAL.value}) / ${16n ** BigInt(15 - place)}u % 16u]`;
  const isDecimal = not(equals(DECIMAL.value, ""));
  return Array.from({ length: 16 }, (_, place) =>
    print(first([[isDecimal, digitAt(place)]], place === 0 ? otherwise : EMPTY), 16),
  ).join("");
}

/** Fills CONVERTED up to its flags. Nothing records an unsampled span, so it is spared the exact parent. */
function convert(candidates: Candidate[], sampled: (source: Source) => Cel): object[] {
  const needs = (candidate: Candidate, found: Cel = NEVER): Cel =>
    all(isSource(candidate.header), sampled(candidate), found);
  const trace = first(candidates.map(({ header, trace }) => [isSource(header), trace.digits]));
  // `uint` fails from 2^64 up, which leaves the header empty.
  const decimal = first(
    candidates.map((it) => [
      needs(it, it.decimalParent?.found),
      `uint(${it.decimalParent?.digits})`,
    ]),
  );
  const parent = first(
    candidates.map((it) => [needs(it, it.parent.found), it.parent.digits]),
    standInParent(),
  );
  return [
    set(TRACE.name, print(trace, 32)),
    ...(decimal === EMPTY ? [] : [set(DECIMAL.name, print(decimal))]),
    set(
      CONVERTED.name,
      `00-${TRACE.printed()}-${decimal === EMPTY ? print(parent, 16) : hexOfDecimalOr(parent)}-`,
    ),
  ];
}

/** The two hex digits of the flags of a W3C header, where the gateway may overrule it. */
function w3cFlags(sampling: Settings["sampling"], value: Cel): Cel {
  const yes = matches(value, "[13579bdf]$");
  return flags(isSampled(sampling, { yes, no: not(yes) }, value, "00-".length));
}

const flags = (sampled: Cel): Cel => first([[sampled, text("01")]], text("00"));

export function earlyMutations(settings: Settings): object[] {
  const { extract, backup, sampling } = settings;
  const w3c = readW3c(backup);
  const readsW3c = extract.includes("w3c");
  const candidates = extract.flatMap((entry): Candidate[] => {
    const source = sourceFor(entry);
    return source ? [{ ...source, header: factsOf(entry).headers[0] }] : [];
  });
  const sampled = (source: Source): Cel => isSampled(sampling, source, TRACE.value);

  const passed: [Cel, Cel][] = [
    [readsW3c ? isSource(TRACEPARENT) : NEVER, LIVE.value],
    [
      readsW3c && backup.restore !== "never" ? isSource(backup.traceparentHeader) : NEVER,
      BACKUP.value,
    ],
  ];
  const upToFlags = first(
    [...passed, [isSource(""), EMPTY]],
    candidates.length > 0 ? CONVERTED.value : EMPTY,
  );
  const chosenFlags = first([
    ...passed.map(([isChosen, value]): [Cel, Cel] => [isChosen, w3cFlags(sampling, value)]),
    ...candidates.map((it): [Cel, Cel] => [isSource(it.header), flags(sampled(it))]),
  ]);
  const state = first([[any(...passed.map(([isChosen]) => isChosen)), w3c.state]]);

  return [
    ...(readsW3c ? w3c.steps : []),
    set(SOURCE.name, print(chooseSource(settings, w3c))),
    ...(candidates.length > 0 ? convert(candidates, sampled) : []),
    set(STATE.name, print(state)),
    ...replace(TRACEPARENT, print(upToFlags, UP_TO_FLAGS) + print(chosenFlags)),
    ...replace(TRACESTATE, STATE.printed()),
    set(VERDICT.name, `${SOURCE.printed()};${readsW3c ? w3c.unreadableMark : ""}`),
    // The upstream stage writes them anew. Were it not to run, they would contradict the gateway's span.
    remove(backup.traceparentHeader),
    remove(backup.tracestateHeader),
    ...SCRATCH.filter((scratch) => scratch !== VERDICT).map(({ name }) => remove(name)),
  ];
}
