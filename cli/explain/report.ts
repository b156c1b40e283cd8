import { visible } from "../errors.ts";
import type { Explanation, Sampling } from "./explain.ts";

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [[title, ...lines.map((line) => `  ${visible(line)}`)].join("\n")] : [];
}

const pairs = (values: Record<string, string>): string[] =>
  Object.entries(values).map((pair) => pair.join(": "));

function samplingLines({ sampled, decidedBy, rule, threshold, budget }: Sampling): string[] {
  const reason = decidedBy === "caller" ? "as the caller said" : `by ${decidedBy}`;
  const unused = decidedBy === "caller" ? ' It needs "decide" to overrule a caller.' : "";
  return [
    `${sampled ? "sampled" : "not sampled"}, ${reason}`,
    ...(rule ? [`${rule.place} holds: ${rule.text}.${unused}`] : []),
    ...(threshold
      ? [
          `it leaves with the threshold th:${threshold.value}, so a backend counts it as ${threshold.standsFor}`,
        ]
      : []),
    ...(budget
      ? [`unless ${budget.place} is used up, which is ${budget.perSecond} in each proxy`]
      : []),
  ];
}

function keptLines(kept: Explanation["kept"]): string[] {
  if (!kept) return [];
  const cases = [
    ...(kept.ifItFails ? ["it fails"] : []),
    ...(kept.ifSlowerThanMs
      ? [`its response takes more than ${kept.ifSlowerThanMs} ms to begin`]
      : []),
  ];
  return [
    cases.length > 0
      ? `one is kept if ${cases.join(", or if ")}, within spans.keep.perSecond`
      : "nor is one kept if it fails; spans.keep does that",
  ];
}

function spanLines(span: Explanation["span"]): string[] {
  if (!span) return span === null ? ["none, since no sampled trace is sent on"] : [];
  return [
    `name: ${span.name}`,
    `trace: ${span.trace}`,
    `id: ${span.span}`,
    `parent: ${span.parent || "none, so it is the root"}`,
    ...span.links.map((link) => `link: ${link.trace}-${link.span}`),
    ...Object.entries(span.attributes).map(
      ([key, value]) => `${key}: ${[value].flat().join(", ")}`,
    ),
  ];
}

export function report(explanation: Explanation & { headersRead: number }): string {
  const { source, added, changed, removed, logValues, passedOver, sampling, headersRead } =
    explanation;
  const changes = [
    ...section("Added", pairs(added)),
    ...section(
      "Changed",
      Object.entries(changed).flatMap(([name, { from, to }]) => [
        `${name}: ${to}`,
        `  was: ${from}`,
      ]),
    ),
    ...section("Removed", pairs(removed)),
  ];
  return [
    `Source: ${source}`,
    ...(changes.length > 0 ? changes : ["No header changes."]),
    ...section("Sampling", sampling ? samplingLines(sampling) : []),
    ...section("Added to the response", pairs(explanation.response ?? {})),
    ...section("The gateway's span, for a 200", [
      ...spanLines(explanation.span),
      ...keptLines(explanation.kept),
    ]),
    ...section("Its client span, which is the service's parent", spanLines(explanation.clientSpan)),
    ...section("Log values", pairs(logValues)),
    ...section(
      "Passed over",
      passedOver.map(({ header, reason }) => `${header}: ${reason}`),
    ),
    `Read ${headersRead} header${headersRead === 1 ? "" : "s"}.`,
  ].join("\n\n");
}
