import { TRACEPARENT, TRACESTATE } from "./w3c.js";

/** These are the module's `backup` settings, and have the same defaults. */
export interface TracebridgeOptions {
  /** Whether outgoing calls carry a backup. The default is `true`. */
  write?: boolean;
  /** When a backup replaces `traceparent`. By default it does, unless the two name different traces. */
  restore?: "sameTrace" | "always" | "never";
  /** With `root`, a request whose backup is missing or not used starts a new trace. The default is `continue`. */
  whenMissing?: "continue" | "root";
  /** The default is `x-original-traceparent`. */
  traceparentHeader?: string;
  /** The default is `x-original-tracestate`. */
  tracestateHeader?: string;
}

export type Settings = Required<TracebridgeOptions>;
export type OptionName = keyof Settings;

export const DEFAULTS: Settings = {
  write: true,
  restore: "sameTrace",
  whenMissing: "continue",
  traceparentHeader: "x-original-traceparent",
  tracestateHeader: "x-original-tracestate",
};

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/** A backup under one of these names would break the request, or the header of another tracer. */
const RESERVED_HEADERS = `
  host connection upgrade content-length transfer-encoding te expect keep-alive proxy-connection
  x-forwarded-proto ${TRACEPARENT} ${TRACESTATE} x-cloud-trace-context x-amzn-trace-id
  b3 x-b3-traceid x-b3-spanid x-b3-parentspanid x-b3-sampled x-b3-flags uber-trace-id
  x-datadog-trace-id x-datadog-parent-id x-datadog-sampling-priority x-datadog-tags x-datadog-origin
  ot-tracer-traceid ot-tracer-spanid ot-tracer-sampled x-instana-t x-instana-s x-instana-l
  sentry-trace grpc-trace-bin request-id`
  .trim()
  .split(/\s+/);

export class OptionError extends TypeError {
  constructor(
    readonly option: string,
    readonly problem: string,
  ) {
    super(`tracebridge-propagator: ${option} ${problem}`);
  }
}

const quoted = (value: unknown): string =>
  typeof value === "string" ? JSON.stringify(value) : String(value);

function oneOf<T extends string | boolean>(option: OptionName, value: unknown, allowed: T[]): T {
  const folded = (it: unknown): unknown => (typeof it === "string" ? it.toLowerCase() : it);
  const match = allowed.find((it) => folded(it) === folded(value));
  if (match !== undefined) return match;
  throw new OptionError(option, `is ${quoted(value)}; allowed: ${allowed.join(", ")}`);
}

function headerName(option: OptionName, value: unknown): string {
  if (typeof value !== "string" || !TOKEN.test(value))
    throw new OptionError(option, `is ${quoted(value)}, which is not a header name`);
  if (RESERVED_HEADERS.includes(value.toLowerCase()))
    throw new OptionError(option, `is ${quoted(value)}, a header that already has a use`);
  return value.toLowerCase();
}

export function settingsOf(options: TracebridgeOptions): Settings {
  if (typeof options !== "object" || options === null)
    throw new OptionError("options", `must be an object, not ${quoted(options)}`);
  const names = Object.keys(DEFAULTS);
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new OptionError(unknown, `is not an option; allowed: ${names.join(", ")}`);

  const given = (name: OptionName): unknown =>
    options[name] === undefined ? DEFAULTS[name] : options[name];
  const settings: Settings = {
    write: oneOf("write", given("write"), [true, false]),
    restore: oneOf("restore", given("restore"), ["sameTrace", "always", "never"]),
    whenMissing: oneOf("whenMissing", given("whenMissing"), ["continue", "root"]),
    traceparentHeader: headerName("traceparentHeader", given("traceparentHeader")),
    tracestateHeader: headerName("tracestateHeader", given("tracestateHeader")),
  };
  if (settings.traceparentHeader === settings.tracestateHeader)
    throw new OptionError(
      options.tracestateHeader ? "tracestateHeader" : "traceparentHeader",
      `is ${quoted(settings.tracestateHeader)}, which is the header of the other backup`,
    );
  return settings;
}
