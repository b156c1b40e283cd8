import type { Settings } from "../../cli/config/settings.ts";
import { type Header, valueOf, valuesOf } from "../../cli/host/header.ts";
import { type Span, spanOf, SPELLINGS } from "./spellings.ts";

const MEMBER = /^[a-z0-9][a-z0-9_*/@-]{0,255}=[ -+\--<>-~]{1,256}$/;

function isWellFormedState(state: string): boolean {
  const members = state
    .split(",")
    .flatMap((member) => member.replace(/^[ \t]+|[ \t]+$/g, "") || []);
  return (
    members.length >= 1 && members.length <= 32 && members.every((member) => MEMBER.test(member))
  );
}

/** Some headers may keep more of what came in than their spelling shows. */
function saysTheSame(name: string, actual: string, expected: string): boolean {
  if (name === "x-amzn-trace-id") return `${actual};`.startsWith(`${expected};`);
  if (name === "x-datadog-tags") return actual.split(",").includes(expected);
  if (name === "x-datadog-sampling-priority")
    return /^-?\d+$/.test(actual) && BigInt(actual) > 0n === (expected === "1");
  return actual === expected;
}

function brokenInjection(headers: Header[], format: string, span: Span): string | undefined {
  for (const [name, expected] of format === "w3c" ? [] : (SPELLINGS[format]?.(span) ?? [])) {
    const [actual, second] = valuesOf(headers, name);
    if (actual === undefined || second !== undefined || !saysTheSame(name, actual, expected))
      return `${name} is not ${expected}`;
  }
  return undefined;
}

/** How the headers that left the filter break its invariant, if they do. */
export function brokenInvariant(
  headers: Header[],
  { backup, inject }: Settings,
): string | undefined {
  const traceparent = valueOf(headers, "traceparent");
  const tracestate = valueOf(headers, "tracestate");
  const span = spanOf(traceparent);
  if (traceparent !== undefined && !span) return "traceparent is not valid";
  if (tracestate !== undefined && !(span && isWellFormedState(tracestate)))
    return "tracestate should have gone";
  if (valueOf(headers, backup.traceparentHeader) !== (backup.write ? traceparent : undefined))
    return "the backup differs from traceparent";
  if (valueOf(headers, backup.tracestateHeader) !== (backup.write ? tracestate : undefined))
    return "the backup differs from tracestate";
  return span && inject.map((format) => brokenInjection(headers, format, span)).find(Boolean);
}
