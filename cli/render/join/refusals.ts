import type { Settings } from "../../config/settings.ts";
import { badConfiguration } from "../../errors.ts";
import { factsOf, ID_HEADER_PREFIX } from "../../module/catalogue.ts";
import { SCRATCH } from "./scratch.ts";
import { sourceFor } from "./formats.ts";

const MAX_SOURCES = 16;

function problemWithSource(entry: string): string | undefined {
  if (entry === "w3c") return undefined;
  if (!sourceFor(entry))
    return "the CEL that runs before Envoy's span cannot convert this format; it can still be injected";
  if (entry === `${ID_HEADER_PREFIX}x-request-id`)
    return "Envoy sets that header only after the conversion has run";
  if (entry === `${ID_HEADER_PREFIX}traceparent`) return "the conversion writes that header";
  return undefined;
}

export function whyNotJoinable({
  extract,
  newTrace,
  newSpan,
  backup,
  spans,
  sampling,
  respond,
}: Settings): string[] {
  if (spans)
    return ["spans: the module exports the span in place of Envoy's tracer; choose one of the two"];
  const named = [
    backup.traceparentHeader,
    backup.tracestateHeader,
    ...extract.map((entry) => factsOf(entry).idHeader),
  ];
  return [
    ...extract.flatMap((entry) => {
      const problem = problemWithSource(entry);
      return problem ? [`extract: "${entry}": ${problem}`] : [];
    }),
    ...(extract.length > MAX_SOURCES
      ? [`extract: more than ${MAX_SOURCES} entries nest too deeply for Envoy's CEL`]
      : []),
    ...SCRATCH.filter(({ name }) => named.includes(name)).map(
      ({ name }) => `${name}: the conversion needs this header for itself`,
    ),
    ...(newTrace === "never"
      ? []
      : [
          'newTrace: Envoy starts the traces here, at its own sampling rate; to trust no caller, set "extract": [] and list their headers in "clear"',
        ]),
    ...(sampling.rules.length > 0
      ? [
          "sampling.rules: the decision is made before the module runs; use spans, or the rates of Envoy's routes",
        ]
      : []),
    ...(sampling.perSecond
      ? [
          "sampling.perSecond: the decision is made before the module runs, where nothing can count requests; use spans",
        ]
      : []),
    ...(sampling.writeThreshold
      ? [
          "sampling.writeThreshold: Envoy's tracer may decide again, so a threshold would not hold; use spans",
        ]
      : []),
    ...(respond.length > 0
      ? ["respond: the module cannot see the tracer's span when the response passes; use spans"]
      : []),
    ...(newSpan ? ["newSpan: the gateway has a real span here, and that is the one sent on"] : []),
  ];
}

export function refuseWhatCannotJoin(settings: Settings): void {
  const found = whyNotJoinable(settings);
  if (found.length > 0)
    throw badConfiguration(
      `these settings cannot hold beside Envoy's tracer:\n  ${found.join("\n  ")}`,
    );
}
