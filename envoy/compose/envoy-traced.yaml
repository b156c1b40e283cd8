# Envoy with tracebridge, in front of one service. Printed by `tracebridge render envoy`.

admin:
  address:
    socket_address:
      address: 127.0.0.1
      port_value: 9901
static_resources:
  listeners:
    - name: gateway
      address:
        socket_address:
          address: 0.0.0.0
          port_value: 10000
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: gateway
                route_config:
                  virtual_hosts:
                    - name: all
                      domains:
                        - "*"
                      routes:
                        - match:
                            prefix: /
                          route:
                            cluster: service
                access_log:
                  - name: envoy.access_loggers.stdout
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.access_loggers.stream.v3.StdoutAccessLog
                      log_format:
                        json_format:
                          trace_id: "%FILTER_STATE(wasm.tracebridge.trace_id:PLAIN)%"
                          span_id: "%FILTER_STATE(wasm.tracebridge.span_id:PLAIN)%"
                          trace_flags: "%FILTER_STATE(wasm.tracebridge.trace_flags:PLAIN)%"
                          trace_sampled: "%TYPED_CEL(filter_state['wasm.tracebridge.sampled'] == b'1')%"
                          parent_span_id: "%FILTER_STATE(wasm.tracebridge.parent_span_id:PLAIN)%"
                          timestamp: "%START_TIME(%Y-%m-%dT%H:%M:%E6SZ)%"
                          severity: "%CEL(has(response.code) && response.code > 0 && response.code < 500 ? (response.code < 400 ? 'INFO' : 'WARNING') : 'ERROR')%"
                          message: "%REQ(:METHOD)% %PATH(NQ:PATH)% %RESPONSE_CODE%"
                          http.request.method: "%REQ(:METHOD)%"
                          http.request.body.size: "%BYTES_RECEIVED%"
                          http.response.status_code: "%RESPONSE_CODE%"
                          http.response.body.size: "%BYTES_SENT%"
                          url.scheme: "%REQ(:SCHEME)%"
                          url.path: "%PATH(NQ:PATH)%"
                          url.query: "%CEL(request.query != '' ? request.query : [][0])%"
                          network.protocol.version: "%CEL({'HTTP/1.0': '1.0', 'HTTP/1.1': '1.1', 'HTTP/2': '2', 'HTTP/3': '3'}[request.protocol])%"
                          client.address: "%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%"
                          user_agent.original: "%REQ(USER-AGENT)%"
                          url.full: "%REQ(:SCHEME)%://%REQ(:AUTHORITY)%%REQ(:PATH)%"
                          duration_ms: "%DURATION%"
                          request_id: "%REQ(X-REQUEST-ID)%"
                          linked_trace_id: "%FILTER_STATE(wasm.tracebridge.linked_trace_id:PLAIN)%"
                          linked_span_id: "%FILTER_STATE(wasm.tracebridge.linked_span_id:PLAIN)%"
                  - name: envoy.access_loggers.open_telemetry
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.access_loggers.open_telemetry.v3.OpenTelemetryAccessLogConfig
                      common_config:
                        log_name: tracebridge
                        grpc_service:
                          envoy_grpc:
                            cluster_name: otlp-logs
                      resource_attributes:
                        values:
                          - key: service.name
                            value:
                              string_value: gateway
                      body:
                        string_value: "%REQ(:METHOD)% %PATH(NQ:PATH)% %RESPONSE_CODE%"
                      attributes:
                        values:
                          - key: tracebridge.traceparent
                            value:
                              string_value: "%REQ(TRACEPARENT)%"
                          - key: http.request.method
                            value:
                              string_value: "%REQ(:METHOD)%"
                          - key: http.request.body.size
                            value:
                              string_value: "%BYTES_RECEIVED%"
                          - key: http.response.status_code
                            value:
                              string_value: "%RESPONSE_CODE%"
                          - key: http.response.body.size
                            value:
                              string_value: "%BYTES_SENT%"
                          - key: url.scheme
                            value:
                              string_value: "%REQ(:SCHEME)%"
                          - key: url.path
                            value:
                              string_value: "%PATH(NQ:PATH)%"
                          - key: url.query
                            value:
                              string_value: "%CEL(request.query != '' ? request.query : [][0])%"
                          - key: network.protocol.version
                            value:
                              string_value: "%CEL({'HTTP/1.0': '1.0', 'HTTP/1.1': '1.1', 'HTTP/2': '2', 'HTTP/3': '3'}[request.protocol])%"
                          - key: client.address
                            value:
                              string_value: "%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%"
                          - key: user_agent.original
                            value:
                              string_value: "%REQ(USER-AGENT)%"
                          - key: server.address
                            value:
                              string_value: "%REQ(:AUTHORITY)%"
                          - key: linked_trace_id
                            value:
                              string_value: "%FILTER_STATE(wasm.tracebridge.linked_trace_id:PLAIN)%"
                          - key: linked_span_id
                            value:
                              string_value: "%FILTER_STATE(wasm.tracebridge.linked_span_id:PLAIN)%"
                tracing:
                  provider:
                    name: envoy.tracers.opentelemetry
                    typed_config:
                      "@type": type.googleapis.com/envoy.config.trace.v3.OpenTelemetryConfig
                      service_name: gateway
                      http_service:
                        http_uri:
                          uri: http://collector:4318/v1/traces
                          cluster: otlp-traces
                          timeout: 5s
                # Converts before Envoy starts its span. These expressions are generated from the settings below:
                # to change a setting, render this file again (docs/joined-tracer.md).
                early_header_mutation_extensions:
                  - name: tracebridge.convert
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.http.early_header_mutation.header_mutation.v3.HeaderMutation
                      mutations:
                        - append:
                            header:
                              key: x-tracebridge-live
                              value: "%CEL((!('traceparent' in request.headers) ? '' : ((request.headers['traceparent'].matches(r'^00-0*[1-9a-f][0-9a-f]*-0*[1-9a-f][0-9a-f]*-[0-9a-f]{2}[ \\t]*$') && request.headers['traceparent'].matches(r'^[0-f]{2}-[0-f]{32}-[0-f]{16}-')) || ((request.headers['traceparent'].matches(r'^00-0*[1-9a-f][0-9a-f]*-0*[1-9a-f][0-9a-f]*-[0-9a-f]{2}[ \\t]*,') && request.headers['traceparent'].matches(r'^[0-f]{2}-[0-f]{32}-[0-f]{16}-')) && request.headers['traceparent'].matches(re.extract(request.headers['traceparent'], r'^([ -~]{55})', r'^(?:\\1[ \\\\t]*(?:,[ \\\\t]*\\\\b|$))+$')))) ? request.headers['traceparent'] : ((request.headers['traceparent'].matches(r'^(?:0[1-9a-f]|[1-9a-e][0-9a-f]|f[0-9a-e])-0*[1-9a-f][0-9a-f]*-0*[1-9a-f][0-9a-f]*-[0-9a-f]{2}(?:-[^,]*)?[ \\t]*$') && request.headers['traceparent'].matches(r'^[0-f]{2}-[0-f]{32}-[0-f]{16}-')) || ((request.headers['traceparent'].matches(r'^(?:0[1-9a-f]|[1-9a-e][0-9a-f]|f[0-9a-e])-0*[1-9a-f][0-9a-f]*-0*[1-9a-f][0-9a-f]*-[0-9a-f]{2}(?:-[^,]*)?[ \\t]*,') && request.headers['traceparent'].matches(r'^[0-f]{2}-[0-f]{32}-[0-f]{16}-')) && request.headers['traceparent'].matches(re.extract(request.headers['traceparent'], r'^([ -~]{55})', r'^(?:\\1(?:-[^,]*)?[ \\\\t]*(?:,[ \\\\t]*\\\\b|$))+$')))) ? (request.headers['traceparent'].matches(r'^[ -~]{54}[048c]') ? re.extract(request.headers['traceparent'], r'^\\w*(-\\w*-\\w*-)', r'00\\100') : request.headers['traceparent'].matches(r'^[ -~]{54}[159d]') ? re.extract(request.headers['traceparent'], r'^\\w*(-\\w*-\\w*-)', r'00\\101') : request.headers['traceparent'].matches(r'^[ -~]{54}[26ae]') ? re.extract(request.headers['traceparent'], r'^\\w*(-\\w*-\\w*-)', r'00\\102') : re.extract(request.headers['traceparent'], r'^\\w*(-\\w*-\\w*-)', r'00\\103')) : '!')):55%"
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - append:
                            header:
                              key: x-tracebridge-backup
                              value: "%CEL((!('x-original-traceparent' in request.headers) ? '' : ((request.headers['x-original-traceparent'].matches(r'^00-0*[1-9a-f][0-9a-f]*-0*[1-9a-f][0-9a-f]*-[0-9a-f]{2}[ \\t]*$') && request.headers['x-original-traceparent'].matches(r'^[0-f]{2}-[0-f]{32}-[0-f]{16}-')) || ((request.headers['x-original-traceparent'].matches(r'^00-0*[1-9a-f][0-9a-f]*-0*[1-9a-f][0-9a-f]*-[0-9a-f]{2}[ \\t]*,') && request.headers['x-original-traceparent'].matches(r'^[0-f]{2}-[0-f]{32}-[0-f]{16}-')) && request.headers['x-original-traceparent'].matches(re.extract(request.headers['x-original-traceparent'], r'^([ -~]{55})', r'^(?:\\1[ \\\\t]*(?:,[ \\\\t]*\\\\b|$))+$')))) ? request.headers['x-original-traceparent'] : ((request.headers['x-original-traceparent'].matches(r'^(?:0[1-9a-f]|[1-9a-e][0-9a-f]|f[0-9a-e])-0*[1-9a-f][0-9a-f]*-0*[1-9a-f][0-9a-f]*-[0-9a-f]{2}(?:-[^,]*)?[ \\t]*$') && request.headers['x-original-traceparent'].matches(r'^[0-f]{2}-[0-f]{32}-[0-f]{16}-')) || ((request.headers['x-original-traceparent'].matches(r'^(?:0[1-9a-f]|[1-9a-e][0-9a-f]|f[0-9a-e])-0*[1-9a-f][0-9a-f]*-0*[1-9a-f][0-9a-f]*-[0-9a-f]{2}(?:-[^,]*)?[ \\t]*,') && request.headers['x-original-traceparent'].matches(r'^[0-f]{2}-[0-f]{32}-[0-f]{16}-')) && request.headers['x-original-traceparent'].matches(re.extract(request.headers['x-original-traceparent'], r'^([ -~]{55})', r'^(?:\\1(?:-[^,]*)?[ \\\\t]*(?:,[ \\\\t]*\\\\b|$))+$')))) ? (request.headers['x-original-traceparent'].matches(r'^[ -~]{54}[048c]') ? re.extract(request.headers['x-original-traceparent'], r'^\\w*(-\\w*-\\w*-)', r'00\\100') : request.headers['x-original-traceparent'].matches(r'^[ -~]{54}[159d]') ? re.extract(request.headers['x-original-traceparent'], r'^\\w*(-\\w*-\\w*-)', r'00\\101') : request.headers['x-original-traceparent'].matches(r'^[ -~]{54}[26ae]') ? re.extract(request.headers['x-original-traceparent'], r'^\\w*(-\\w*-\\w*-)', r'00\\102') : re.extract(request.headers['x-original-traceparent'], r'^\\w*(-\\w*-\\w*-)', r'00\\103')) : '!')):55%"
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - append:
                            header:
                              key: x-tracebridge-backup-trace
                              value: "%REQ(x-tracebridge-backup):35%"
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - append:
                            header:
                              key: x-tracebridge-source
                              value: "%CEL((((request.headers['x-tracebridge-backup'].startsWith('0') && (!(request.headers['x-tracebridge-live'].startsWith('0')) || request.headers['x-tracebridge-live'].startsWith(request.headers['x-tracebridge-backup-trace']))) && request.headers['x-tracebridge-live'] != request.headers['x-tracebridge-backup']) ? 'x-original-traceparent' : request.headers['x-tracebridge-live'].startsWith('0') ? 'traceparent' : (('x-cloud-trace-context' in request.headers && request.headers['x-cloud-trace-context'].matches(r'(?i)^[0-9a-f]{32}[ \\t]*(?:[,/;]|$)')) && !(request.headers['x-cloud-trace-context'].matches(r'(?i)^0{32}'))) ? 'x-cloud-trace-context' : ((('x-amzn-trace-id' in request.headers && request.headers['x-amzn-trace-id'].matches(r'(?i)^(?:[\\t-+\\--~]*;)?[ \\t]*root[ \\t]*=[ \\t]*1-[0-9a-f]{8}-[0-9a-f]{24}[ \\t]*(?:[,;]|$)')) && (!(request.headers['x-amzn-trace-id'].matches(r'(?i)root.*root')) || re.extract(request.headers['x-amzn-trace-id'], r'(?i)(?:^|;)[ \\t]*root[ \\t]*=[ \\t]*([^;,]*)', r'\\1').matches(r'(?i)^1-[0-9a-f]{8}-[0-9a-f]{24}[ \\t]*$'))) && !((('x-amzn-trace-id' in request.headers && request.headers['x-amzn-trace-id'].matches(r'(?i)^(?:[\\t-+\\--~]*;)?[ \\t]*root[ \\t]*=[ \\t]*1-0{8}-0{24}[ \\t]*(?:[,;]|$)')) && (!(request.headers['x-amzn-trace-id'].matches(r'(?i)root.*root')) || re.extract(request.headers['x-amzn-trace-id'], r'(?i)(?:^|;)[ \\t]*root[ \\t]*=[ \\t]*([^;,]*)', r'\\1').matches(r'(?i)^1-0{8}-0{24}[ \\t]*$'))))) ? 'x-amzn-trace-id' : ''))%"
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - append:
                            header:
                              key: x-tracebridge-trace
                              value: "%CEL((request.headers['x-tracebridge-source'] == 'x-cloud-trace-context' ? request.headers['x-cloud-trace-context'] : request.headers['x-tracebridge-source'] == 'x-amzn-trace-id' ? ((request.headers['x-amzn-trace-id'].matches(r'^(?:Self=[\\w-]*;)?Root=[\\w-]*;Parent=[0-9a-f]{16}(?:;|$)') && !(request.headers['x-amzn-trace-id'].matches(r'Parent=0{16}'))) ? (request.headers['x-amzn-trace-id'].startsWith('Root') ? re.extract(request.headers['x-amzn-trace-id'], r'^[A-z]*=1-([0-9A-z]*)-([0-9A-z]*);[A-z]*=([0-z]*)', r'\\1\\2-\\3') : re.extract(request.headers['x-amzn-trace-id'], r'^[!-:=-z]*;[A-z]*=1-([0-9A-z]*)-([0-9A-z]*);[A-z]*=([0-z]*)', r'\\1\\2-\\3')) : request.headers['x-amzn-trace-id'].matches(r'^(?:Self=[\\w-]*;)?Root=1-') ? (request.headers['x-amzn-trace-id'].startsWith('Root') ? re.extract(request.headers['x-amzn-trace-id'], r'^[A-z]*=1-([0-9A-z]*)-([0-9A-z]*)', r'\\1\\2') : re.extract(request.headers['x-amzn-trace-id'], r'^[!-:=-z]*;[A-z]*=1-([0-9A-z]*)-([0-9A-z]*)', r'\\1\\2')) : re.extract(request.headers['x-amzn-trace-id'], r'(?i)(?:^|;)[ \\t]*root[ \\t]*=[ \\t]*1-([0-9A-z]*)-([0-9A-z]*)', r'\\1\\2')) : '')):49%"
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - append:
                            header:
                              key: x-tracebridge-flags
                              value: "%CEL((request.headers['x-tracebridge-trace'] == '' ? '' : (request.headers['x-tracebridge-source'] == 'x-cloud-trace-context' ? (((true && !(('x-cloud-trace-context' in request.headers && request.headers['x-cloud-trace-context'].matches(r'(?i)^[\\t-+\\--~]*;[ \\t]*o[ \\t]*=[ \\t]*\\d*(?:[02468])[ \\t]*(?:[,;]|$)')))) || ('x-cloud-trace-context' in request.headers && request.headers['x-cloud-trace-context'].matches(r'(?i)^[\\t-+\\--~]*;[ \\t]*o[ \\t]*=[ \\t]*\\d*(?:[13579])[ \\t]*(?:[,;]|$)'))) ? '01' : '00') : request.headers['x-tracebridge-source'] == 'x-amzn-trace-id' ? (((true && !((('x-amzn-trace-id' in request.headers && request.headers['x-amzn-trace-id'].matches(r'(?i)^(?:[\\t-+\\--~]*;)?[ \\t]*sampled[ \\t]*=[ \\t]*0[ \\t]*(?:[,;]|$)')) && (!(request.headers['x-amzn-trace-id'].matches(r'(?i)sampled.*sampled')) || re.extract(request.headers['x-amzn-trace-id'], r'(?i)(?:^|;)[ \\t]*sampled[ \\t]*=[ \\t]*([^;,]*)', r'\\1').matches(r'(?i)^0[ \\t]*$'))))) || (('x-amzn-trace-id' in request.headers && request.headers['x-amzn-trace-id'].matches(r'(?i)^(?:[\\t-+\\--~]*;)?[ \\t]*sampled[ \\t]*=[ \\t]*1[ \\t]*(?:[,;]|$)')) && (!(request.headers['x-amzn-trace-id'].matches(r'(?i)sampled.*sampled')) || re.extract(request.headers['x-amzn-trace-id'], r'(?i)(?:^|;)[ \\t]*sampled[ \\t]*=[ \\t]*([^;,]*)', r'\\1').matches(r'(?i)^1[ \\t]*$')))) ? '01' : '00') : '')))%"
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - append:
                            header:
                              key: x-tracebridge-decimal
                              value: "%CEL(((request.headers['x-tracebridge-source'] == 'x-cloud-trace-context' && !(request.headers['x-tracebridge-flags'] == '00') && ('x-cloud-trace-context' in request.headers && request.headers['x-cloud-trace-context'].matches(r'(?i)^\\w*[ \\t]*/[ \\t]*0*[1-9]\\d*[ \\t]*(?:[,;]|$)'))) ? uint(re.extract(request.headers['x-cloud-trace-context'], r'^[\\t-.0-z]*/([\\t 0-9]*)', r'\\1')) : ''))%"
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - append:
                            header:
                              key: x-tracebridge-converted
                              value: "00-%REQ(x-tracebridge-trace):32%-%CEL((request.headers['x-tracebridge-decimal'] == '' ? (request.headers['x-tracebridge-trace'] == '' ? '' : ((request.headers['x-tracebridge-source'] == 'x-cloud-trace-context' && !(request.headers['x-tracebridge-flags'] == '00') && (!(('x-cloud-trace-context' in request.headers && request.headers['x-cloud-trace-context'].matches(r'(?i)^\\w*[ \\t]*/[ \\t]*0*[1-9]\\d*[ \\t]*(?:[,;]|$)'))) && (('x-cloud-trace-context' in request.headers && request.headers['x-cloud-trace-context'].matches(r'(?i)^\\w*[ \\t]*/[ \\t]*[0-9a-f]{16}[ \\t]*(?:[,;]|$)')) && !(request.headers['x-cloud-trace-context'].matches(r'(?i)^\\w*[ \\t]*/[ \\t]*0{16}'))))) ? re.extract(request.headers['x-cloud-trace-context'], r'^\\w*[ \\t]*/[ \\t]*(\\w*)', r'\\1') : (request.headers['x-tracebridge-source'] == 'x-amzn-trace-id' && !(request.headers['x-tracebridge-flags'] == '00') && (!((request.headers['x-amzn-trace-id'].matches(r'^(?:Self=[\\w-]*;)?Root=[\\w-]*;Parent=[0-9a-f]{16}(?:;|$)') && !(request.headers['x-amzn-trace-id'].matches(r'Parent=0{16}')))) && (('x-amzn-trace-id' in request.headers && request.headers['x-amzn-trace-id'].matches(r'(?i)^(?:[\\t-+\\--~]*;)?[ \\t]*parent[ \\t]*=[ \\t]*[0-9a-f]{16}[ \\t]*(?:[,;]|$)')) && (!(request.headers['x-amzn-trace-id'].matches(r'(?i)parent.*parent')) || re.extract(request.headers['x-amzn-trace-id'], r'(?i)(?:^|;)[ \\t]*parent[ \\t]*=[ \\t]*([^;,]*)', r'\\1').matches(r'(?i)^[0-9a-f]{16}[ \\t]*$'))) && !((('x-amzn-trace-id' in request.headers && request.headers['x-amzn-trace-id'].matches(r'(?i)^(?:[\\t-+\\--~]*;)?[ \\t]*parent[ \\t]*=[ \\t]*0000000000000000[ \\t]*(?:[,;]|$)')) && (!(request.headers['x-amzn-trace-id'].matches(r'(?i)parent.*parent')) || re.extract(request.headers['x-amzn-trace-id'], r'(?i)(?:^|;)[ \\t]*parent[ \\t]*=[ \\t]*([^;,]*)', r'\\1').matches(r'(?i)^0000000000000000[ \\t]*$')))))) ? re.extract(request.headers['x-amzn-trace-id'], r'(?i)(?:^|;)[ \\t]*parent[ \\t]*=[ \\t]*(\\w*)', r'\\1') : (request.headers['x-tracebridge-trace'].startsWith('0000000000000000') ? re.extract(request.headers['x-tracebridge-trace'], r'^0{16}(\\w*)', r'\\1') : request.headers['x-tracebridge-trace']))) : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 1152921504606846976u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 72057594037927936u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 4503599627370496u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 281474976710656u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 17592186044416u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 1099511627776u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 68719476736u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 4294967296u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 268435456u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 16777216u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 1048576u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 65536u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 4096u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 256u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 16u % 16u])):16%%CEL((request.headers['x-tracebridge-decimal'] == '' ? '' : ['0','1','2','3','4','5','6','7','8','9','a','b','c','d','e','f'][uint(request.headers['x-tracebridge-decimal']) / 1u % 16u])):16%-%REQ(x-tracebridge-flags)%"
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - append:
                            header:
                              key: x-tracebridge-whole
                              value: 00-%REQ(x-tracebridge-trace)%-%REQ(x-tracebridge-flags)%
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - append:
                            header:
                              key: x-tracebridge-state
                              value: "%CEL(((request.headers['x-tracebridge-source'] == 'traceparent' || request.headers['x-tracebridge-source'] == 'x-original-traceparent') ? (!((request.headers['x-tracebridge-backup'].startsWith('0') && (!(request.headers['x-tracebridge-live'].startsWith('0')) || request.headers['x-tracebridge-live'].startsWith(request.headers['x-tracebridge-backup-trace'])))) ? ('tracestate' in request.headers ? request.headers['tracestate'] : '') : 'x-original-tracestate' in request.headers ? request.headers['x-original-tracestate'] : request.headers['x-tracebridge-live'].startsWith(request.headers['x-tracebridge-backup-trace']) ? ('tracestate' in request.headers ? request.headers['tracestate'] : '') : '') : ''))%"
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - remove: traceparent
                        - append:
                            header:
                              key: traceparent
                              value: "%CEL((request.headers['x-tracebridge-source'] == 'traceparent' ? request.headers['x-tracebridge-live'] : request.headers['x-tracebridge-source'] == 'x-original-traceparent' ? request.headers['x-tracebridge-backup'] : !(request.headers['x-tracebridge-source'] == '') ? (((request.headers['x-tracebridge-source'] == 'x-amzn-trace-id' && (request.headers['x-amzn-trace-id'].matches(r'^(?:Self=[\\w-]*;)?Root=[\\w-]*;Parent=[0-9a-f]{16}(?:;|$)') && !(request.headers['x-amzn-trace-id'].matches(r'Parent=0{16}'))))) ? request.headers['x-tracebridge-whole'] : request.headers['x-tracebridge-converted']) : ''))%"
                        - remove: tracestate
                        - append:
                            header:
                              key: tracestate
                              value: "%REQ(x-tracebridge-state)%"
                        - append:
                            header:
                              key: x-tracebridge-verdict
                              value: "%REQ(x-tracebridge-source)%;%REQ(x-tracebridge-live):1%%REQ(x-tracebridge-backup):1%"
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD
                            keep_empty_value: true
                        - remove: x-original-traceparent
                        - remove: x-original-tracestate
                        - remove: x-tracebridge-live
                        - remove: x-tracebridge-backup
                        - remove: x-tracebridge-backup-trace
                        - remove: x-tracebridge-source
                        - remove: x-tracebridge-trace
                        - remove: x-tracebridge-flags
                        - remove: x-tracebridge-decimal
                        - remove: x-tracebridge-converted
                        - remove: x-tracebridge-whole
                        - remove: x-tracebridge-state
                # tracebridge goes first, so that the other filters and every log line see its result.
                http_filters:
                  - name: tracebridge.name-trace
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutation
                      mutations:
                        request_mutations:
                          - append:
                              header:
                                key: x-tracebridge-trace
                                value: "%TRACE_ID%"
                              append_action: OVERWRITE_IF_EXISTS_OR_ADD
                              keep_empty_value: true
                  - name: tracebridge.downstream
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm
                      config:
                        name: tracebridge.downstream
                        root_id: tracebridge.downstream
                        # Lets requests through if the module ever traps. Its successor, failure_policy: FAIL_OPEN,
                        # still fails the request that meets the trap.
                        fail_open: true
                        # Do not edit: the expressions above hold these settings too.
                        # sampling.ratio is the share of the balancer's traces that is sampled. Up to Envoy 1.38 (Istio 1.30)
                        # it alone decides, and randomSamplingPercentage applies only to traces that Envoy starts. From Envoy
                        # 1.39 (Istio 1.31) the two rates multiply: set one of them to sample everything.
                        configuration:
                          "@type": type.googleapis.com/google.protobuf.StringValue
                          value: |
                            {
                              "log": {
                                "format": "otel"
                              },
                              "sampling": {
                                "ratio": 1
                              }
                            }
                        vm_config:
                          runtime: envoy.wasm.runtime.v8
                          environment_variables:
                            host_env_keys:
                              - GOOGLE_CLOUD_PROJECT
                          code:
                            local:
                              filename: /etc/tracebridge/tracebridge.wasm
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
                      # Runs on each try, after the router has written the gateway's span into traceparent.
                      # Envoy takes only one such list, so merge it with any that another patch sets.
                      upstream_http_filters:
                        - name: tracebridge.tidy
                          typed_config:
                            "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutation
                            mutations:
                              request_mutations:
                                - remove: x-tracebridge-verdict
                                - remove: x-tracebridge-trace
                        - name: tracebridge.upstream
                          typed_config:
                            "@type": type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm
                            config:
                              name: tracebridge.upstream
                              root_id: tracebridge.upstream
                              fail_open: true
                              configuration:
                                "@type": type.googleapis.com/google.protobuf.StringValue
                                value: |
                                  {
                                    "log": {
                                      "format": "otel"
                                    },
                                    "sampling": {
                                      "ratio": 1
                                    }
                                  }
                              vm_config:
                                runtime: envoy.wasm.runtime.v8
                                environment_variables:
                                  host_env_keys:
                                    - GOOGLE_CLOUD_PROJECT
                                code:
                                  local:
                                    filename: /etc/tracebridge/tracebridge.wasm
                        - name: envoy.filters.http.upstream_codec
                          typed_config:
                            "@type": type.googleapis.com/envoy.extensions.filters.http.upstream_codec.v3.UpstreamCodec
  clusters:
    - name: service
      type: LOGICAL_DNS
      dns_lookup_family: ALL
      load_assignment:
        cluster_name: service
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: echo
                      port_value: 8080
    - name: otlp-logs
      type: LOGICAL_DNS
      dns_lookup_family: ALL
      load_assignment:
        cluster_name: otlp-logs
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: collector
                      port_value: 4317
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options: {}
    - name: otlp-traces
      type: LOGICAL_DNS
      dns_lookup_family: ALL
      load_assignment:
        cluster_name: otlp-traces
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: collector
                      port_value: 4318
