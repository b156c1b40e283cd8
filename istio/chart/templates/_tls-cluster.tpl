{{/* The cluster of an https receiver. Takes its name, tracebridge|PORT|PROTOCOL|HOST, and the file of authorities. */}}
{{- define "tracebridge.tlsCluster" -}}
{{- $name := index . 0 }}
{{- $parts := splitList "|" $name }}
{{- $isGrpc := eq (index $parts 2) "grpc" }}
{{- $host := index $parts 3 }}
{{- $isAddress := regexMatch `^\d+\.\d+\.\d+\.\d+$|:` $host -}}
name: {{ quote $name }}
{{- if not $isAddress }}
type: LOGICAL_DNS
dns_lookup_family: ALL
{{- end }}
load_assignment:
  cluster_name: {{ quote $name }}
  endpoints:
    - lb_endpoints:
        - endpoint:
            address:
              socket_address:
                address: {{ quote $host }}
                port_value: {{ index $parts 1 }}
{{- if $isGrpc }}
typed_extension_protocol_options:
  envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
    "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
    explicit_http_config:
      http2_protocol_options: {}
{{- end }}
wait_for_warm_on_init: false
transport_socket:
  name: envoy.transport_sockets.tls
  typed_config:
    "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext
    {{- if not $isAddress }}
    sni: {{ quote $host }}
    {{- end }}
    common_tls_context:
      tls_params:
        tls_maximum_protocol_version: TLSv1_3
      alpn_protocols:
        - {{ ternary "h2" "http/1.1" $isGrpc }}
      validation_context:
        trusted_ca:
          filename: {{ index . 1 | default "/etc/ssl/certs/ca-certificates.crt" | quote }}
        match_typed_subject_alt_names:
          - san_type: {{ ternary "IP_ADDRESS" "DNS" $isAddress }}
            matcher:
              exact: {{ quote $host }}
{{- end }}
