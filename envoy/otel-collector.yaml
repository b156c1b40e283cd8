# An OpenTelemetry Collector behind tracebridge. Printed by `tracebridge render collector`.

receivers:
  otlp:
    protocols:
      grpc:
        endpoint: 127.0.0.1:4317
      http:
        endpoint: 127.0.0.1:4318
processors:
  transform/tracebridge:
    # One record that a statement cannot handle must not make the whole batch fail.
    error_mode: ignore
    # Envoy's logger sends every attribute as a string ("-" when unset), no severity, and ids only
    # when it has a span of its own. Records from other senders pass unchanged.
    log_statements:
      - conditions:
          - log.attributes["tracebridge.traceparent"] != nil
        statements:
          - set(log.trace_id.string, Substring(log.attributes["tracebridge.traceparent"], 3, 32)) where IsMatch(log.attributes["tracebridge.traceparent"], "^00-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}$") and log.trace_id == TraceID(0x00000000000000000000000000000000)
          - set(log.span_id.string, Substring(log.attributes["tracebridge.traceparent"], 36, 16)) where IsMatch(log.attributes["tracebridge.traceparent"], "^00-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}$") and log.span_id == SpanID(0x0000000000000000)
          - set(log.flags, ParseInt(Substring(log.attributes["tracebridge.traceparent"], 53, 2), 16)) where IsMatch(log.attributes["tracebridge.traceparent"], "^00-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}$")
          - set(log.attributes["http.response.status_code"], Int(log.attributes["http.response.status_code"])) where IsMatch(log.attributes["http.response.status_code"], "^[0-9]+$")
          - set(log.attributes["http.request.body.size"], Int(log.attributes["http.request.body.size"])) where IsMatch(log.attributes["http.request.body.size"], "^[0-9]+$")
          - set(log.attributes["http.response.body.size"], Int(log.attributes["http.response.body.size"])) where IsMatch(log.attributes["http.response.body.size"], "^[0-9]+$")
          - set(log.attributes["envoy.duration_ms"], Int(log.attributes["envoy.duration_ms"])) where IsMatch(log.attributes["envoy.duration_ms"], "^[0-9]+$")
          - set(log.attributes["envoy.upstream_service_time"], Int(log.attributes["envoy.upstream_service_time"])) where IsMatch(log.attributes["envoy.upstream_service_time"], "^[0-9]+$")
          - set(log.attributes["envoy.grpc_status"], Int(log.attributes["envoy.grpc_status"])) where IsMatch(log.attributes["envoy.grpc_status"], "^[0-9]+$")
          - set(log.severity_number, SEVERITY_NUMBER_ERROR) where not IsInt(log.attributes["http.response.status_code"]) or log.attributes["http.response.status_code"] == 0 or log.attributes["http.response.status_code"] >= 500
          - set(log.severity_text, "ERROR") where not IsInt(log.attributes["http.response.status_code"]) or log.attributes["http.response.status_code"] == 0 or log.attributes["http.response.status_code"] >= 500
          - set(log.severity_number, SEVERITY_NUMBER_WARN) where IsInt(log.attributes["http.response.status_code"]) and log.attributes["http.response.status_code"] >= 400 and log.attributes["http.response.status_code"] < 500
          - set(log.severity_text, "WARN") where IsInt(log.attributes["http.response.status_code"]) and log.attributes["http.response.status_code"] >= 400 and log.attributes["http.response.status_code"] < 500
          - set(log.severity_number, SEVERITY_NUMBER_INFO) where IsInt(log.attributes["http.response.status_code"]) and log.attributes["http.response.status_code"] > 0 and log.attributes["http.response.status_code"] < 400
          - set(log.severity_text, "INFO") where IsInt(log.attributes["http.response.status_code"]) and log.attributes["http.response.status_code"] > 0 and log.attributes["http.response.status_code"] < 400
          - set(log.severity_number, SEVERITY_NUMBER_WARN) where log.attributes["tracebridge.severity"] == "WARNING"
          - set(log.severity_text, "WARN") where log.attributes["tracebridge.severity"] == "WARNING"
          - set(log.severity_number, SEVERITY_NUMBER_ERROR) where log.attributes["tracebridge.severity"] == "ERROR"
          - set(log.severity_text, "ERROR") where log.attributes["tracebridge.severity"] == "ERROR"
          - delete_key(log.attributes, "http.response.status_code") where log.attributes["http.response.status_code"] == 0
          - set(log.attributes["server.address"], ExtractPatterns(log.attributes["url.full"], "^[a-z]+://(?P<host>[^/?]*)")["host"]) where IsMatch(log.attributes["url.full"], "^[a-z]+://")
          - set(log.attributes["server.port"], Int(ExtractPatterns(log.attributes["server.address"], ":(?P<port>[0-9]+)$")["port"])) where IsMatch(log.attributes["server.address"], ":[0-9]{1,5}$")
          - replace_pattern(log.attributes["server.address"], ":[0-9]{1,5}$", "")
          - set(resource.attributes["service.name"], log.attributes["service.name"]) where log.attributes["service.name"] != nil
          - delete_key(log.attributes, "service.name")
          - set(resource.attributes["service.version"], log.attributes["service.version"]) where log.attributes["service.version"] != nil
          - delete_key(log.attributes, "service.version")
          - set(resource.attributes["deployment.environment.name"], log.attributes["deployment.environment.name"]) where log.attributes["deployment.environment.name"] != nil
          - delete_key(log.attributes, "deployment.environment.name")
          - delete_key(log.attributes, "http.request.method") where log.attributes["http.request.method"] == "-"
          - delete_key(log.attributes, "http.request.body.size") where log.attributes["http.request.body.size"] == "-"
          - delete_key(log.attributes, "http.response.status_code") where log.attributes["http.response.status_code"] == "-"
          - delete_key(log.attributes, "http.response.body.size") where log.attributes["http.response.body.size"] == "-"
          - delete_key(log.attributes, "url.scheme") where log.attributes["url.scheme"] == "-"
          - delete_key(log.attributes, "url.path") where log.attributes["url.path"] == "-"
          - delete_key(log.attributes, "url.query") where log.attributes["url.query"] == "-"
          - delete_key(log.attributes, "url.full") where log.attributes["url.full"] == "-"
          - delete_key(log.attributes, "network.protocol.version") where log.attributes["network.protocol.version"] == "-"
          - delete_key(log.attributes, "client.address") where log.attributes["client.address"] == "-"
          - delete_key(log.attributes, "user_agent.original") where log.attributes["user_agent.original"] == "-"
          - delete_key(log.attributes, "envoy.route") where log.attributes["envoy.route"] == "-"
          - delete_key(log.attributes, "envoy.cluster") where log.attributes["envoy.cluster"] == "-"
          - delete_key(log.attributes, "envoy.upstream_address") where log.attributes["envoy.upstream_address"] == "-"
          - delete_key(log.attributes, "envoy.response_flags") where log.attributes["envoy.response_flags"] == "-"
          - delete_key(log.attributes, "envoy.response_details") where log.attributes["envoy.response_details"] == "-"
          - delete_key(log.attributes, "envoy.termination_details") where log.attributes["envoy.termination_details"] == "-"
          - delete_key(log.attributes, "envoy.upstream_failure") where log.attributes["envoy.upstream_failure"] == "-"
          - delete_key(log.attributes, "envoy.upstream_service_time") where log.attributes["envoy.upstream_service_time"] == "-"
          - delete_key(log.attributes, "envoy.upstream_local_address") where log.attributes["envoy.upstream_local_address"] == "-"
          - delete_key(log.attributes, "envoy.downstream_local_address") where log.attributes["envoy.downstream_local_address"] == "-"
          - delete_key(log.attributes, "envoy.downstream_remote_address") where log.attributes["envoy.downstream_remote_address"] == "-"
          - delete_key(log.attributes, "envoy.forwarded_for") where log.attributes["envoy.forwarded_for"] == "-"
          - delete_key(log.attributes, "envoy.server_name") where log.attributes["envoy.server_name"] == "-"
          - delete_key(log.attributes, "envoy.grpc_status") where log.attributes["envoy.grpc_status"] == "-"
          - delete_key(log.attributes, "server.address") where log.attributes["server.address"] == "-"
          - delete_key(log.attributes, "envoy.request_id") where log.attributes["envoy.request_id"] == "-"
          - delete_key(log.attributes, "envoy.duration_ms") where log.attributes["envoy.duration_ms"] == "-"
          - delete_key(log.attributes, "linked_trace_id") where log.attributes["linked_trace_id"] == "-"
          - delete_key(log.attributes, "linked_span_id") where log.attributes["linked_span_id"] == "-"
          - delete_key(log.attributes, "tracebridge.severity")
          - delete_key(log.attributes, "tracebridge.traceparent")
    # A placeholder parent id names no real span, so a span with that parent becomes a root.
    # A gateway in the spans mode does not need these statements.
    trace_statements:
      - set(span.parent_span_id, SpanID(0x0000000000000000)) where (span.kind == SPAN_KIND_SERVER or span.kind == SPAN_KIND_UNSPECIFIED) and span.trace_state["es"] == "" and span.parent_span_id.string == Substring(span.trace_id.string, 0, 16)
  batch: {}
exporters:
  debug:
    verbosity: detailed
service:
  pipelines:
    traces:
      receivers:
        - otlp
      processors:
        - transform/tracebridge
        - batch
      exporters:
        - debug
    logs:
      receivers:
        - otlp
      processors:
        - transform/tracebridge
        - batch
      exporters:
        - debug
