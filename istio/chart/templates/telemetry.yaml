{{- $spans := (.Values.settings | default dict).spans }}
{{- $silences := include "tracebridge.logProviders" . }}
{{- if and (ne (toString .Values.enabled) "false") (or $spans $silences) -}}
# Turns off what tracebridge takes the place of: Envoy's own tracer, and the mesh's line for requests.
apiVersion: telemetry.istio.io/v1
kind: Telemetry
metadata:
  name: {{ include "tracebridge.name" . }}-no-envoy-tracer
  namespace: {{ include "tracebridge.namespace" . | quote }}
  {{- include "tracebridge.release" . | nindent 2 }}
spec:
  {{- include "tracebridge.target" (list .Values "selector" "matchLabels") | nindent 2 }}
  {{- if $spans }}
  tracing:
    - disableSpanReporting: true
      {{- if .Values.sidecar }}
      match:
        mode: SERVER
      {{- end }}
  {{- end }}
  {{- if $silences }}
  accessLogging:
    - providers:
        - name: {{ splitList "," $silences | first | quote }}
      filter:
        expression: "!has(request.method)"
    {{- with .Values.keepLogs }}
    - providers:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
    {{- end }}
  {{- end }}
{{- end }}
