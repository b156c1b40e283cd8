# Envoy with tracebridge, to stand in front of a service on Cloud Run. See docs/cloud-run.md.
FROM envoyproxy/envoy:v1.40.0

# The module is inside this file.
COPY envoy.yaml /etc/envoy/envoy.yaml

# Envoy would start a worker for each CPU of the machine, and each has its own copy of the module.
CMD ["envoy", "--config-path", "/etc/envoy/envoy.yaml", "--concurrency", "2", "--disable-hot-restart", "--log-level", "warn"]
