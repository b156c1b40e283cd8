# tracebridge's settings (docs/configuration.md). With `spans`, the module is the gateway's tracer:
#   settings:
#     spans: { endpoint: "otel-collector.observability:4317" }
#     sampling: { ratio: 0.01 }
# With no sampling.ratio, every request is sampled.
settings: {}

# The resource's name. By default tracebridge, or tracebridge-sidecar.
name: ""
# The gateway's namespace. By default the release's.
namespace: ""
# The labels of the gateway's pods. By default istio: ingressgateway.
selector: {}
# A Gateway API Gateway, in place of labels.
gateway: ""
# For the inbound side of the sidecars that `selector` names.
sidecar: false
# For an https receiver: the file of trusted authorities, at the proxy. By default the public ones.
caFile: ""

# Writes the line of settings.log.format for each request, in place of the mesh's line.
accessLog: false
# With accessLog: the provider that writes the mesh's line. It goes on logging connections that are not HTTP.
logProvider: envoy
# With accessLog: other providers that go on logging. Any that is not named here stops at this gateway.
keepLogs: []
