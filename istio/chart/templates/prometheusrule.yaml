{{- $rule := .Values.prometheusRule | default dict }}
{{- if and (ne (toString .Values.enabled) "false") $rule.enabled }}
{{- $labels := merge (dict) ($rule.labels | default dict) (.Values.labels | default dict) }}
{{- $values := dict "labels" $labels "annotations" .Values.annotations -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "tracebridge.name" . | quote }}
  namespace: {{ include "tracebridge.namespace" . | quote }}
  {{- include "tracebridge.release" (dict "Values" $values "Chart" .Chart "Files" .Files) | nindent 2 }}
spec:
  {{- (.Files.Get "files/prometheusrule.yaml" | fromYaml).spec | toYaml | nindent 2 }}
{{- end }}
