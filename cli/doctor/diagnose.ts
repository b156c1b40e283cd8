import { observe } from "../gateway/observe.ts";
import { releaseInGauge } from "../module/release.ts";
import type { Source } from "../gateway/source.ts";
import { Statistics } from "../gateway/statistics.ts";
import { type Mode, modeOf } from "../plan/mode.ts";
import { BUDGET_CHECKS } from "./findings/budgets.ts";
import { EXPORT_CHECKS } from "./findings/export.ts";
import type { Finding, Evidence } from "./findings/finding.ts";
import { INSTALL_CHECKS } from "./findings/install.ts";
import { LEFTOVER_CHECKS } from "./findings/leftovers.ts";
import { LISTENER_CHECKS } from "./findings/listeners.ts";
import { doubtsAbout, LOADING_CHECKS } from "./findings/loading.ts";
import { LOG_CHECKS } from "./findings/logs.ts";
import { OUTBOUND_CHECKS } from "./findings/outbound.ts";
import { inContext } from "./findings/remedies.ts";
import { TRACE_CHECKS } from "./findings/traces.ts";
import { TRACING_CHECKS } from "./findings/tracing.ts";

/** A cause comes before what follows from it. */
const CHECKS = [
  LOADING_CHECKS,
  LISTENER_CHECKS,
  INSTALL_CHECKS,
  LEFTOVER_CHECKS,
  TRACING_CHECKS,
  EXPORT_CHECKS,
  BUDGET_CHECKS,
  TRACE_CHECKS,
  OUTBOUND_CHECKS,
  LOG_CHECKS,
].flat();

/** `doctor --json` prints this as it is. */
export interface Diagnosis {
  /** No fault was found. Only with `unknown` empty does that mean that the module runs. */
  ok: boolean;
  mode: Mode | "none";
  /** The release that the module is from, or null if nothing tells. */
  version: string | null;
  /** The hosts of the outbound install, if the proxy runs one. */
  outbound?: string[];
  hasCounters: boolean;
  findings: Finding[];
  /** The questions that there was too little evidence to answer. */
  unknown: string[];
}

export function diagnose(
  source: Source,
  statsText: string | undefined,
  wanted?: Evidence["wanted"],
): Diagnosis {
  const observed = observe(source);
  const { gateway, installed } = observed;
  const settings = installed?.configuration?.settings;
  const stats = statsText === undefined ? undefined : new Statistics(statsText);
  const { inbound: chains, tracer } = gateway;
  const evidence: Evidence = { ...observed, settings, stats, wanted, chains, tracer };

  const found = CHECKS.flatMap((check) => check(evidence) || []).map((it) => ({
    ...it,
    remedy: inContext(it.remedy, evidence),
  }));
  const faults = found.filter(({ level }) => level === "fault");
  return {
    ok: faults.length === 0,
    mode: settings ? modeOf(settings, installed?.isJoined) : "none",
    version: (installed && (installed.release ?? releaseInGauge(stats?.of("version")))) ?? null,
    outbound: gateway.outbound?.hosts,
    hasCounters: stats !== undefined,
    findings: [...faults, ...found.filter(({ level }) => level !== "fault")],
    unknown: doubtsAbout(evidence),
  };
}
