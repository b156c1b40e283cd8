/** What the command tells people about each format. A test holds it to the module. */
export interface FormatFacts {
  /** Starting with the header that holds the trace id. */
  headers: [string, ...string[]];
  shape: string;
}

export const TRACEPARENT = "traceparent";
export const TRACESTATE = "tracestate";

const B3: FormatFacts = {
  headers: ["b3", "x-b3-traceid", "x-b3-spanid", "x-b3-parentspanid", "x-b3-sampled", "x-b3-flags"],
  shape: "a trace id of 16 or 32 hex digits in b3 or x-b3-traceid",
};

export const FORMATS: Record<string, FormatFacts> = {
  w3c: {
    headers: [TRACEPARENT, TRACESTATE],
    shape: "00-<32 hex>-<16 hex>-<2 hex> in lower case",
  },
  gcp: { headers: ["x-cloud-trace-context"], shape: "<32 hex>[/<span>][;o=<n>]" },
  aws: { headers: ["x-amzn-trace-id"], shape: "a field Root=1-<8 hex>-<24 hex>" },
  b3: B3,
  "b3-single": B3,
  jaeger: { headers: ["uber-trace-id"], shape: "<up to 32 hex>:<span>:<parent>:<flags>" },
  datadog: {
    headers: [
      "x-datadog-trace-id",
      "x-datadog-parent-id",
      "x-datadog-sampling-priority",
      "x-datadog-tags",
    ],
    shape: "a decimal number below 2^64 in x-datadog-trace-id",
  },
  ot: {
    headers: ["ot-tracer-traceid", "ot-tracer-spanid", "ot-tracer-sampled"],
    shape: "16 or 32 hex digits in ot-tracer-traceid",
  },
  instana: {
    headers: ["x-instana-t", "x-instana-s", "x-instana-l"],
    shape: "16 or 32 hex digits in x-instana-t",
  },
  sentry: { headers: ["sentry-trace"], shape: "<32 hex>-<16 hex>[-1 or -0]" },
  "grpc-bin": {
    headers: ["grpc-trace-bin"],
    shape: "base64 of two zero bytes and a 16-byte trace id",
  },
};

export const ID_HEADER_PREFIX = "header:";

/** `entry` is an entry of `extract` that the module has accepted, in lower case. */
export function factsOf(entry: string): FormatFacts {
  return (
    FORMATS[entry] ?? {
      headers: [entry.slice(ID_HEADER_PREFIX.length)],
      shape: "32 hex digits or a UUID",
    }
  );
}

export const HEADER_NAME = /^[!#$%&'*+.^_`|~0-9a-z-]+$/i;
