# An OpenTelemetry Collector behind tracebridge. Printed by `tracebridge render collector`.

receivers:
  otlp:
    protocols:
      grpc:
        endpoint: 0.0.0.0:4317
      http:
        endpoint: 0.0.0.0:4318
processors:
  transform/tracebridge:
    # One record that a statement cannot handle must not cost the whole batch.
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
          - set(log.severity_number, SEVERITY_NUMBER_ERROR) where not IsInt(log.attributes["http.response.status_code"]) or log.attributes["http.response.status_code"] == 0 or log.attributes["http.response.status_code"] >= 500
          - set(log.severity_text, "ERROR") where not IsInt(log.attributes["http.response.status_code"]) or log.attributes["http.response.status_code"] == 0 or log.attributes["http.response.status_code"] >= 500
          - set(log.severity_number, SEVERITY_NUMBER_WARN) where IsInt(log.attributes["http.response.status_code"]) and log.attributes["http.response.status_code"] >= 400 and log.attributes["http.response.status_code"] < 500
          - set(log.severity_text, "WARN") where IsInt(log.attributes["http.response.status_code"]) and log.attributes["http.response.status_code"] >= 400 and log.attributes["http.response.status_code"] < 500
          - set(log.severity_number, SEVERITY_NUMBER_INFO) where IsInt(log.attributes["http.response.status_code"]) and log.attributes["http.response.status_code"] > 0 and log.attributes["http.response.status_code"] < 400
          - set(log.severity_text, "INFO") where IsInt(log.attributes["http.response.status_code"]) and log.attributes["http.response.status_code"] > 0 and log.attributes["http.response.status_code"] < 400
          - delete_key(log.attributes, "http.response.status_code") where log.attributes["http.response.status_code"] == 0
          - set(log.attributes["server.port"], Int(ExtractPatterns(log.attributes["server.address"], ":(?P<port>[0-9]+)$")["port"])) where IsMatch(log.attributes["server.address"], ":[0-9]{1,5}$")
          - replace_pattern(log.attributes["server.address"], ":[0-9]{1,5}$", "")
          - delete_key(log.attributes, "http.request.method") where log.attributes["http.request.method"] == "-"
          - delete_key(log.attributes, "http.request.body.size") where log.attributes["http.request.body.size"] == "-"
          - delete_key(log.attributes, "http.response.status_code") where log.attributes["http.response.status_code"] == "-"
          - delete_key(log.attributes, "http.response.body.size") where log.attributes["http.response.body.size"] == "-"
          - delete_key(log.attributes, "url.scheme") where log.attributes["url.scheme"] == "-"
          - delete_key(log.attributes, "url.path") where log.attributes["url.path"] == "-"
          - delete_key(log.attributes, "url.query") where log.attributes["url.query"] == "-"
          - delete_key(log.attributes, "network.protocol.version") where log.attributes["network.protocol.version"] == "-"
          - delete_key(log.attributes, "client.address") where log.attributes["client.address"] == "-"
          - delete_key(log.attributes, "user_agent.original") where log.attributes["user_agent.original"] == "-"
          - delete_key(log.attributes, "server.address") where log.attributes["server.address"] == "-"
          - delete_key(log.attributes, "linked_trace_id") where log.attributes["linked_trace_id"] == "-"
          - delete_key(log.attributes, "linked_span_id") where log.attributes["linked_span_id"] == "-"
          - delete_key(log.attributes, "tracebridge.traceparent")
    # A parent that is the stand-in id names no real span, so its child becomes a root.
    # Remove the second statement if you have 64-bit B3, Jaeger or Datadog traces: there a real
    # root span often has the trace id as its own id.
    trace_statements:
      - set(span.parent_span_id, SpanID(0x0000000000000000)) where span.parent_span_id.string == Substring(span.trace_id.string, 0, 16)
      - set(span.parent_span_id, SpanID(0x0000000000000000)) where span.parent_span_id.string == Substring(span.trace_id.string, 16, 16) and Substring(span.trace_id.string, 0, 16) == "0000000000000000"
  batch: {}
exporters:
  otlp_http/traces:
    endpoint: http://jaeger:4318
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
        - otlp_http/traces
    logs:
      receivers:
        - otlp
      processors:
        - transform/tracebridge
        - batch
      exporters:
        - debug
