# tracebridge's alerts, for the Prometheus Operator. For a plain Prometheus, what is under spec is a rule file.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: tracebridge
spec:
  groups:
    - name: tracebridge
      rules:
        # The gauge falls when the settings are mended, and shows a pod that starts with bad ones. The counter does neither.
        - alert: TracebridgeSettingsRefused
          expr: tracebridge_settings_refused_now > 0
          for: 1m
          labels:
            severity: warning
          annotations:
            summary: The gateway is not running its latest tracebridge settings. Run tracebridge doctor.
        - alert: TracebridgeSpansDropped
          expr: increase(tracebridge_spans_dropped[10m]) > 0
          labels:
            severity: warning
          annotations:
            summary: The gateway is losing spans. Its log says why, after "cannot export spans".
        # Requests with no id come, none has a load balancer's, and within the last day many had.
        # rate() drops a series' name, so label_replace first copies the name into a label.
        - alert: TracebridgeLoadBalancerHeaderStopped
          expr: |
            sum by (namespace, app) (
              rate(tracebridge_requests_generated[10m]) + rate(tracebridge_requests_none[10m])
              - (rate(tracebridge_health_checks[10m]) or 0 * tracebridge_requests_none)
            ) > 0.5
            unless sum by (namespace, app) (rate(
              label_replace({__name__=~"tracebridge_requests_(gcp|aws|azure|header)"}, "source", "$1", "__name__", "tracebridge_requests_(.+)")[10m:1m]
            )) > 0
            and sum by (namespace, app) (increase(
              label_replace({__name__=~"tracebridge_requests_(gcp|aws|azure|header)"}, "source", "$1", "__name__", "tracebridge_requests_(.+)")[1d:5m]
            )) > 1000
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: Requests no longer have the load balancer's trace header, so its ids lead to no trace. Run tracebridge doctor.
