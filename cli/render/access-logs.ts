import { type Fields, LINK, SEMANTIC_ATTRIBUTES, type Service, SUMMARY } from "./log-formats.ts";
import { extension, type Extension } from "./xds.ts";

/**
 * The attribute from which the Collector takes a record's ids, and by which it knows our records.
 * The header serves where filter state would not: it is there whatever `log.format` is.
 */
export const TRACEPARENT_ATTRIBUTE = "tracebridge.traceparent";

export const OTLP_BODY = SUMMARY;

export const OTLP_ATTRIBUTES: Fields = {
  [TRACEPARENT_ATTRIBUTE]: "%REQ(TRACEPARENT)%",
  ...SEMANTIC_ATTRIBUTES,
  // The Collector splits off the port.
  "server.address": "%REQ(:AUTHORITY)%",
  ...LINK,
};

export function stdoutLog(fields: Fields): Extension {
  return extension("envoy.access_loggers.stdout", "access_loggers.stream.v3.StdoutAccessLog", {
    log_format: { json_format: fields },
  });
}

function keyValues(fields: object): object {
  const given = Object.entries(fields).filter(([, text]) => text !== undefined);
  return { values: given.map(([key, text]) => ({ key, value: { string_value: text } })) };
}

export function otlpLog(clusterName: string, service: Service): Extension {
  return extension(
    "envoy.access_loggers.open_telemetry",
    "access_loggers.open_telemetry.v3.OpenTelemetryAccessLogConfig",
    {
      common_config: {
        log_name: "tracebridge",
        grpc_service: { envoy_grpc: { cluster_name: clusterName } },
      },
      resource_attributes: keyValues({
        "service.name": service.name,
        "service.version": service.version,
        "deployment.environment.name": service.environment,
      }),
      body: { string_value: OTLP_BODY },
      attributes: keyValues(OTLP_ATTRIBUTES),
    },
  );
}
