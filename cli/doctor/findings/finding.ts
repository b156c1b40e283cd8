import type { Settings } from "../../config/settings.ts";
import type { Chain } from "../../gateway/chain.ts";
import type { Observed } from "../../gateway/observe.ts";
import type { Statistics } from "../../gateway/statistics.ts";
import type { Tracer } from "../../gateway/tracer.ts";
import { telemetriesOf } from "../../gateway/telemetries.ts";
import type { Filter } from "../../install/filter.ts";
import { isTelemetryOf, telemetryName } from "../../render/own-telemetry.ts";
import { PLUGIN_NAME } from "../../render/wasm-filter.ts";

/** A test fails unless it has a gateway for each of these. */
export const FINDING_IDS = [
  "no-listener",
  "cannot-load",
  "not-installed",
  "installed-twice",
  "filter-disabled",
  "routes-left-out",
  "filter-ahead",
  "runs-outbound",
  "upgrades-left-out",
  "inside-listener",
  "first-load-crash",
  "telemetry-left",
  "install-left",
  "image-not-pulled",
  "module-not-loaded",
  "settings-refused",
  "settings-differ",
  "fails-check",
  "later-release",
  "typo-would-hurt",
  "listener-rejected",
  "listener-stuck",
  "overwritten",
  "overwritten-before",
  "lost-with-tracer",
  "joined-without-tracer",
  "joined-edited",
  "rates-multiply",
  "rate-jumps",
  "samples-everything",
  "no-receiver-cluster",
  "receiver-not-http2",
  "receiver-not-tls",
  "spans-lost",
  "budget-hit",
  "keep-budget-hit",
  "cluster-has-filters",
  "no-header-arrives",
  "unreadable-headers",
  "restoring-is-off",
  "parent-never-exported",
  "route-keeps-backup",
  "other-writer",
  "outbound-not-running",
  "outbound-passed-through",
  "log-format-differs",
  "no-log-provider",
  "log-id-empty",
  "logged-twice",
  "query-is-logged",
  "no-project",
] as const;

export interface Remedy {
  /** A command for a POSIX shell, and nothing else. */
  remedy: string;
  /** What to know or do beside running it. */
  advice?: string;
}

/** `doctor --json` prints this as it is. */
export interface Finding extends Remedy {
  id: (typeof FINDING_IDS)[number];
  /** A fault means that tracebridge does not do what its settings say. */
  level: "fault" | "warning";
  problem: string;
  cause: string;
}

/** All that `doctor` has read of one gateway. Each check is given this. */
export interface Evidence extends Observed {
  /** The inbound chains. */
  chains: Chain[];
  tracer?: Tracer;
  /** The settings that Envoy was last sent, unless they are invalid. */
  settings?: Settings;
  /** What the files of -c say. */
  wanted?: { files: string[]; settings: Settings };
  /** Absent for a dump without `--stats`. */
  stats?: Statistics;
}

/** Gives nothing if all is well. */
export type Check = (evidence: Evidence) => Finding | undefined | false;

export function someOf(all: string[]): string {
  const names = [...new Set(all)];
  return names.slice(0, 5).join(", ") + (names.length > 5 ? ` and ${names.length - 5} more` : "");
}

export const filtersOf = ({ chains }: Evidence): Filter[] =>
  chains.flatMap(({ ours, upstream }) => [...ours, ...upstream]);

export const isManagedByHelm = ({ installed }: Evidence): boolean =>
  installed?.envoyFilter?.manager?.helmRelease !== undefined;

/** The name that the install's own Telemetry has, or would have. */
export function ownTelemetryName({ installed, gateway, surroundings }: Evidence): string {
  const ofInstall = installed?.resource?.name ?? PLUGIN_NAME;
  const names = telemetriesOf(gateway, surroundings?.telemetries).map(({ name }) => name);
  return names.find((name) => isTelemetryOf(name, ofInstall)) ?? telemetryName(ofInstall);
}

export const counted = ({ stats }: Evidence, name: string): number => stats?.of(name) ?? 0;
