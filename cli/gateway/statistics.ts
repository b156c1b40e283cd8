// Envoy's statistics, and whether it keeps ours.

import { get, listAt, textAt } from "../input/json.ts";

const OURS = "wasmcustom.tracebridge.";

/** The filter of Envoy's /stats that gives all that `readStatistics` reads. */
export const STATS_PATH = `stats?filter=${encodeURIComponent("tracebridge|^server.uptime")}`;

const AS_ENVOY_PRINTS = /^(\S*tracebridge\S*|server\.uptime): "?([^"\r\n]*)"?\r?$/gm;
const AS_PROMETHEUS_READS =
  /^(?:(?:envoy_wasmcustom_)?tracebridge_(\w+?)(?:_total)?|envoy_server_(uptime))(?:\{.*\})? ([\d.e+]+)(?: \d+)?\r?$/gm;
const VERSION_TAKEN = /^extension_config_discovery\.http_filter\.(.*)\.version_text$/;
const GAUGE = /_ms$|^version$|_now$/;

/** As Prometheus spells it. */
const keyOf = (name: string): string => name.replace(/\W/g, "_");

function addTo(values: Map<string, number>, key: string, value: number): void {
  const other = values.get(key) ?? 0;
  values.set(key, GAUGE.test(key) ? Math.max(value, other) : value + other);
}

/** The module's metrics at one proxy, or at several together. */
export class Statistics {
  constructor(
    private readonly values = new Map<string, number>(),
    /** How long the counters have counted, summed over the proxies, if that is known. */
    readonly seconds?: number,
    /** The version of each filter that Envoy last took by ECDS. Istio hides these by default. */
    readonly versionsTaken = new Map<string, string>(),
  ) {}

  get isEmpty(): boolean {
    return this.values.size === 0;
  }

  /** By the name that the module gives it. */
  of(name: string): number | undefined {
    return this.values.get(keyOf(name));
  }

  /** The sum of these counters. One that the proxy lacks counts as 0. */
  count(...names: string[]): number {
    return names.reduce((sum, name) => sum + (this.of(name) ?? 0), 0);
  }

  /** The sum of a group of counters, such as `requests`. */
  countAll(group: string): number {
    return this.count(
      ...[...this.values.keys()].filter((key) => key.startsWith(`${keyOf(group)}_`)),
    );
  }

  /** What has been counted in the `seconds` since an earlier reading. A proxy that has restarted counts from 0. */
  since(earlier: Statistics, seconds: number): Statistics {
    const counters = [...this.values].filter(([key]) => !GAUGE.test(key));
    const before = (key: string): number => earlier.values.get(key) ?? 0;
    const hasRestarted = counters.some(([key, value]) => value < before(key));
    const risen = counters.map(
      ([key, value]) => [key, hasRestarted ? value : value - before(key)] as const,
    );
    return new Statistics(new Map(risen), seconds);
  }

  static sum(all: Statistics[]): Statistics {
    const values = new Map<string, number>();
    for (const [key, value] of all.flatMap((it) => [...it.values])) addTo(values, key, value);
    const isTimed = all.every(({ seconds }) => seconds !== undefined);
    return new Statistics(
      values,
      isTimed ? all.reduce((sum, it) => sum + (it.seconds ?? 0), 0) : undefined,
    );
  }
}

/** Whether it is Envoy's /stats or /stats/prometheus. */
export const isStatistics = (text: string): boolean =>
  /^(\S+: \d+|(envoy|istio|tracebridge)_\w+(\{.*\})? [\d.e+]+( \d+)?)\r?$/m.test(text);

/** Takes either of those two texts. Prometheus's may have a series for each of several pods. */
export function readStatistics(text: string): Statistics {
  const lines = new Map(
    [...text.matchAll(AS_ENVOY_PRINTS)].map(([, name = "", value = ""]) => [name, value]),
  );
  const series = [
    ...[...lines].flatMap(([name, value]) => {
      const key =
        name === "server.uptime"
          ? "uptime"
          : name.startsWith(OURS) && keyOf(name.slice(OURS.length));
      return key ? { key, value } : [];
    }),
    ...[...text.matchAll(AS_PROMETHEUS_READS)].map(([, key = "uptime", , value]) => ({
      key,
      value,
    })),
  ];
  const values = new Map<string, number>();
  for (const { key, value } of series) addTo(values, key, Number(value));
  const uptime = values.get("uptime");
  values.delete("uptime");
  const versions = [...lines].flatMap(([name, value]) => {
    const [, filterName] = VERSION_TAKEN.exec(name) ?? [];
    return filterName ? [[filterName, value] as const] : [];
  });
  return new Statistics(values, uptime, new Map(versions));
}

function matches(pattern: unknown, name: string): boolean {
  const tests: Record<string, (text: string) => boolean> = {
    exact: (text) => name === text,
    prefix: (text) => name.startsWith(text),
    suffix: (text) => name.endsWith(text),
    contains: (text) => name.includes(text),
    "safe_regex.regex": (text) => matchesWhole(text, name),
  };
  return Object.entries(tests).some(([key, test]) => {
    const text = textAt(pattern, key);
    return text !== undefined && test(text);
  });
}

function matchesWhole(regex: string, name: string): boolean {
  try {
    return new RegExp(`^(?:${regex})$`).test(name);
  } catch {
    // RE2 has spellings that JavaScript lacks.
    return false;
  }
}

/** By the `stats_matcher` of a bootstrap. */
export function hidesOurCounters(matcher: unknown): boolean {
  const isListed = (list: string): boolean =>
    listAt(matcher, `${list}.patterns`).some((it) => matches(it, `${OURS}requests.none`));
  if (get(matcher, "inclusion_list")) return !isListed("inclusion_list");
  return get(matcher, "reject_all") === true || isListed("exclusion_list");
}
