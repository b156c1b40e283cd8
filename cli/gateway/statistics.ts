// Envoy's statistics, and whether it keeps ours.

import { get, listAt, textAt } from "../input/json.ts";

const OURS = "wasmcustom.tracebridge.";

/** The statistics that have tracebridge in their name. They count from the proxy's start. */
export class Statistics {
  private readonly values: Map<string, string>;

  constructor(text: string) {
    const lines = text.matchAll(/^(\S*tracebridge\S*): "?([^"\r\n]*)"?\r?$/gm);
    this.values = new Map([...lines].map(([, name = "", value = ""]) => [name, value]));
  }

  /** One of the module's, by the name that it gives it. */
  of(name: string): number | undefined {
    const value = this.values.get(OURS + name);
    return value === undefined ? undefined : Number(value);
  }

  /** Those of the module whose names start so. */
  allOf(start: string): number[] {
    return [...this.values].flatMap(([name, value]) =>
      name.startsWith(OURS + start) ? Number(value) : [],
    );
  }

  /** The version of a filter that Envoy last took by ECDS. Istio hides this by default. */
  versionTaken(filterName: string): string | undefined {
    return this.values.get(`extension_config_discovery.http_filter.${filterName}.version_text`);
  }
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
