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
                          severity: "%CEL(has(response.code) && response.code > 0 ? (response.code >= 500 || response.flags != 0 && !(response.code in [101, 408]) && (response.code_details.startsWith('upstream_') || response.code_details.endsWith('_timeout')) ? 'ERROR' : response.code < 400 ? ('content-type' in request.headers && request.headers['content-type'].startsWith('application/grpc') ? ('grpc-status' in response.headers || has(response.trailers) && 'grpc-status' in response.trailers ? (response.grpc_status == 0 ? 'INFO' : response.grpc_status in [2, 4, 12, 13, 14, 15] ? 'ERROR' : 'WARNING') : (response.flags == 0 ? 'INFO' : (response.flags / 16384 != response.flags / 32768 * 2 || response.flags / 268435456 != response.flags / 536870912 * 2 ? 'WARNING' : 'ERROR'))) : 'INFO') : 'WARNING') : (response.flags / 16384 != response.flags / 32768 * 2 || response.flags / 268435456 != response.flags / 536870912 * 2 ? 'WARNING' : 'ERROR'))%"
                          message: "%REQ(:METHOD)% %CEL('wasm.tracebridge.path' in filter_state ? filter_state['wasm.tracebridge.path'] : request.url_path)% %RESPONSE_CODE%"
                          service.name: gateway
                          duration_ms: "%DURATION%"
                          request_id: "%REQ(X-REQUEST-ID)%"
                          http.request.method: "%REQ(:METHOD)%"
                          http.request.body.size: "%BYTES_RECEIVED%"
                          http.response.status_code: "%RESPONSE_CODE%"
                          http.response.body.size: "%BYTES_SENT%"
                          url.scheme: "%REQ(:SCHEME)%"
                          url.path: "%CEL('wasm.tracebridge.path' in filter_state ? filter_state['wasm.tracebridge.path'] : request.url_path)%"
                          url.query: "%FILTER_STATE(wasm.tracebridge.query:PLAIN)%"
                          url.full: "%CEL('wasm.tracebridge.url' in filter_state ? filter_state['wasm.tracebridge.url'] : request.path)%"
                          network.protocol.version: "%CEL(request.protocol == 'HTTP/2' ? '2' : request.protocol == 'HTTP/1.1' ? '1.1' : {'HTTP/1.0': '1.0', 'HTTP/3': '3'}[request.protocol])%"
                          client.address: "%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%"
                          user_agent.original: "%REQ(USER-AGENT)%"
                          envoy.route: "%ROUTE_NAME%"
                          envoy.cluster: "%UPSTREAM_CLUSTER_RAW%"
                          envoy.upstream_address: "%UPSTREAM_HOST%"
                          envoy.response_flags: "%RESPONSE_FLAGS%"
                          envoy.response_details: "%RESPONSE_CODE_DETAILS%"
                          envoy.termination_details: "%CONNECTION_TERMINATION_DETAILS%"
                          envoy.upstream_failure: "%UPSTREAM_TRANSPORT_FAILURE_REASON%"
                          envoy.upstream_service_time: "%RESP(X-ENVOY-UPSTREAM-SERVICE-TIME)%"
                          envoy.upstream_local_address: "%UPSTREAM_LOCAL_ADDRESS%"
                          envoy.downstream_local_address: "%DOWNSTREAM_LOCAL_ADDRESS%"
                          envoy.downstream_remote_address: "%DOWNSTREAM_REMOTE_ADDRESS%"
                          envoy.forwarded_for: "%REQ(X-FORWARDED-FOR)%"
                          envoy.server_name: "%REQUESTED_SERVER_NAME%"
                          envoy.grpc_status: "%GRPC_STATUS_NUMBER%"
                # tracebridge goes first, so that the other filters and every log line see its result.
                http_filters:
                  - name: tracebridge
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm
                      config:
                        name: tracebridge
                        # Lets requests through if the module ever crashes. The newer failure_policy: FAIL_OPEN
                        # would still fail the request during which the module crashes.
                        fail_open: true
                        # The settings, as JSON (docs/configuration.md).
                        # sampling.ratio: load balancers seldom state a sampling decision, so this number sets how much
                        # of your traffic is traced. 1 is every request; 0.01 is one in a hundred.
                        configuration:
                          "@type": type.googleapis.com/google.protobuf.StringValue
                          value: |
                            {
                              "log": {
                                "format": "otel"
                              },
                              "sampling": {
                                "ratio": 1
                              },
                              "spans": {
                                "endpoint": "jaeger:4318",
                                "protocol": "http/protobuf",
                                "resource": {
                                  "service.name": "gateway"
                                }
                              }
                            }
                        vm_config:
                          runtime: envoy.wasm.runtime.v8
                          environment_variables:
                            host_env_keys:
                              - GOOGLE_CLOUD_PROJECT
                              - OTEL_RESOURCE_ATTRIBUTES
                          code:
                            local:
                              filename: /etc/tracebridge/tracebridge.wasm
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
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
                      address: service-a
                      port_value: 8080
    - name: outbound|4318||jaeger
      type: LOGICAL_DNS
      dns_lookup_family: ALL
      load_assignment:
        cluster_name: outbound|4318||jaeger
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: jaeger
                      port_value: 4318
