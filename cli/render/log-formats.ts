// The fields of each access-log format, as Envoy format strings. A field that is one command alone
// keeps that command's type, and is null or absent when it has no value.

import { formatLiteral } from "./xds.ts";

export interface Service {
  name: string;
  version?: string;
  environment?: string;
}

export const DEFAULT_SERVICE: Service = { name: "gateway" };

export interface Fields {
  [key: string]: string | Fields;
}

const state = (name: string): string => `%FILTER_STATE(wasm.tracebridge.${name}:PLAIN)%`;
const SAMPLED = "%TYPED_CEL(filter_state['wasm.tracebridge.sampled'] == b'1')%";

export const LINK: Fields = {
  linked_trace_id: state("linked_trace_id"),
  linked_span_id: state("linked_span_id"),
};

const TIME = "%START_TIME(%Y-%m-%dT%H:%M:%E6SZ)%";
const METHOD = "%REQ(:METHOD)%";
const PATH = "%PATH(NQ:PATH)%";
// An expression that fails has no value, where `null` would print as "NULL".
const QUERY = "%CEL(request.query != '' ? request.query : [][0])%";
const URL = "%REQ(:SCHEME)%://%REQ(:AUTHORITY)%%REQ(:PATH)%";
const STATUS = "%RESPONSE_CODE%";
const USER_AGENT = "%REQ(USER-AGENT)%";
const REFERER = "%REQ(REFERER)%";
const REQUEST_ID = "%REQ(X-REQUEST-ID)%";
const CLIENT = "%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%";
const HTTP_VERSION =
  "%CEL({'HTTP/1.0': '1.0', 'HTTP/1.1': '1.1', 'HTTP/2': '2', 'HTTP/3': '3'}[request.protocol])%";
const NANOSECONDS = "%COMMON_DURATION(DS_RX_BEG:DS_TX_END:ns)%";
export const SUMMARY = `${METHOD} ${PATH} ${STATUS}`;

function severity(info: string, warning: string, error: string): string {
  const isAnswered = "has(response.code) && response.code > 0 && response.code < 500";
  return `%CEL(${isAnswered} ? (response.code < 400 ? '${info}' : '${warning}') : '${error}')%`;
}
const UPPER_SEVERITY = severity("INFO", "WARNING", "ERROR");
const LOWER_SEVERITY = severity("info", "warning", "error");

/** OpenTelemetry's HTTP semantic conventions. */
export const SEMANTIC_ATTRIBUTES: Record<string, string> = {
  "http.request.method": METHOD,
  "http.request.body.size": "%BYTES_RECEIVED%",
  "http.response.status_code": STATUS,
  "http.response.body.size": "%BYTES_SENT%",
  "url.scheme": "%REQ(:SCHEME)%",
  "url.path": PATH,
  "url.query": QUERY,
  "network.protocol.version": HTTP_VERSION,
  "client.address": CLIENT,
  "user_agent.original": USER_AGENT,
};

/** For the formats whose vendor has no names of its own for a request. */
const REQUEST: Fields = {
  timestamp: TIME,
  severity: UPPER_SEVERITY,
  message: SUMMARY,
  ...SEMANTIC_ATTRIBUTES,
  "url.full": URL,
  duration_ms: "%DURATION%",
  request_id: REQUEST_ID,
};

function google(sampledKey: string, requestKey: string): Fields {
  return {
    "logging.googleapis.com/trace": state("gcp_trace"),
    "logging.googleapis.com/spanId": state("span_id"),
    [sampledKey]: SAMPLED,
    parent_span_id: state("parent_span_id"),
    time: TIME,
    severity: UPPER_SEVERITY,
    message: SUMMARY,
    [requestKey]: {
      requestMethod: METHOD,
      requestUrl: URL,
      // Sizes are 64-bit integers, which Google's JSON spells as strings.
      requestSize: "%CEL(request.total_size)%",
      status: STATUS,
      responseSize: "%CEL(response.total_size)%",
      userAgent: USER_AGENT,
      remoteIp: CLIENT,
      referer: REFERER,
      latency: "%TYPED_CEL(request.duration)%",
      protocol: "%PROTOCOL%",
    },
  };
}

const gcp = (): Fields => google("logging.googleapis.com/trace_sampled", "httpRequest");

const datadog = (): Fields => ({
  "dd.trace_id": state("dd_trace_id"),
  "dd.span_id": state("dd_span_id"),
  "dd.parent_id": state("dd_parent_id"),
  "dd.sampled": SAMPLED,
  timestamp: TIME,
  status: LOWER_SEVERITY,
  message: SUMMARY,
  duration: NANOSECONDS,
  "http.method": METHOD,
  "http.url": URL,
  "http.url_details.path": PATH,
  "http.status_code": STATUS,
  "http.version": HTTP_VERSION,
  "http.useragent": USER_AGENT,
  "http.referer": REFERER,
  "http.request_id": REQUEST_ID,
  "network.client.ip": CLIENT,
  "network.bytes_read": "%BYTES_RECEIVED%",
  "network.bytes_written": "%BYTES_SENT%",
});

const ecs = (service: Service): Fields => ({
  "trace.id": state("trace_id"),
  "span.id": state("span_id"),
  "transaction.id": state("span_id"),
  "trace.sampled": SAMPLED,
  "span.parent_id": state("parent_span_id"),
  "@timestamp": TIME,
  "log.level": LOWER_SEVERITY,
  message: SUMMARY,
  "ecs.version": "8.11.0",
  ...Object.fromEntries(
    Object.entries(service).flatMap(([key, text]) =>
      text ? [[`service.${key}`, formatLiteral(text)]] : [],
    ),
  ),
  "event.duration": NANOSECONDS,
  "http.request.method": METHOD,
  "http.request.id": REQUEST_ID,
  "http.request.referrer": REFERER,
  "http.request.body.bytes": "%BYTES_RECEIVED%",
  "http.response.status_code": STATUS,
  "http.response.body.bytes": "%BYTES_SENT%",
  "http.version": HTTP_VERSION,
  "url.full": URL,
  "url.path": PATH,
  "client.ip": CLIENT,
  "user_agent.original": USER_AGENT,
});

export const LOG_FORMATS = {
  otel: () => ({
    trace_id: state("trace_id"),
    span_id: state("span_id"),
    trace_flags: state("trace_flags"),
    trace_sampled: SAMPLED,
    parent_span_id: state("parent_span_id"),
    ...REQUEST,
  }),
  tempo: () => ({
    traceID: state("trace_id"),
    spanID: state("span_id"),
    traceSampled: SAMPLED,
    parentSpanID: state("parent_span_id"),
    ...REQUEST,
  }),
  gcp,
  stackdriver: gcp,
  fluentbit: () => ({
    ...google("logging.googleapis.com/traceSampled", "logging.googleapis.com/http_request"),
    // Fluent Bit reads plain `severity` only when its severity_key says so.
    "logging.googleapis.com/severity": UPPER_SEVERITY,
  }),
  ecs,
  datadog,
  dd: datadog,
  xray: () => ({
    xray_trace_id: state("xray_trace_id"),
    trace_id: state("trace_id"),
    span_id: state("span_id"),
    trace_flags: state("trace_flags"),
    ...REQUEST,
  }),
  appoptics: () => ({ "ao.traceId": state("ao_trace_id"), ...REQUEST }),
} satisfies Record<string, (service: Service) => Fields>;

export type LogFormat = keyof typeof LOG_FORMATS;

export function logFields(format: LogFormat, service: Service): Fields {
  return { ...LOG_FORMATS[format](service), ...LINK };
}
