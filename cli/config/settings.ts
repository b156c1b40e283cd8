import type { LogFormat } from "../render/log-formats.ts";

/** A configuration that the module has accepted, with its defaults filled in and its words in lower case. */
export interface Settings {
  extract: string[];
  inject: string[];
  clear: string[];
  backup: {
    write: boolean;
    restore: "sametrace" | "always" | "never";
    traceparentHeader: string;
    tracestateHeader: string;
  };
  newTrace: "never" | "whenmissing" | "always";
  newSpan: boolean;
  sampling: { ratio: number; decide: "whenundecided" | "unlesssampled" | "always" };
  log: { format?: LogFormat; projectId?: string };
  metrics: boolean;
}

/** The settings as the user wrote them. */
export type Written = Record<string, unknown>;

export interface Configuration {
  written: Written;
  settings: Settings;
}

const DEFAULTS: Settings = {
  extract: ["w3c", "gcp", "aws"],
  inject: [],
  clear: [],
  backup: {
    write: true,
    restore: "sametrace",
    traceparentHeader: "x-original-traceparent",
    tracestateHeader: "x-original-tracestate",
  },
  newTrace: "never",
  newSpan: false,
  sampling: { ratio: 1, decide: "whenundecided" },
  log: {},
  metrics: true,
};

export function configurationOf(written: Written): Configuration {
  const given: Partial<Settings> = JSON.parse(JSON.stringify(written), (_key, value: unknown) =>
    typeof value === "string" ? value.toLowerCase() : value,
  );
  const settings: Settings = {
    ...DEFAULTS,
    ...given,
    extract: [...new Set(given.extract ?? DEFAULTS.extract)],
    backup: { ...DEFAULTS.backup, ...given.backup },
    sampling: { ...DEFAULTS.sampling, ...given.sampling },
  };
  return { written, settings };
}
