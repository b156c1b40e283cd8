# Build the module first: npm run build
#
#   docker compose -f envoy/docker-compose.yaml up                     Envoy on :10000
#   docker compose -f envoy/docker-compose.yaml --profile tracing up   also a traced Envoy on :10001,
#                                                                      and Jaeger on :16686
name: tracebridge

x-module: &module
  type: bind
  source: ../build/tracebridge.wasm
  target: /etc/tracebridge/tracebridge.wasm
  read_only: true
  # A module that is not built should be an error, not an empty folder.
  bind: { create_host_path: false }

services:
  envoy:
    image: envoyproxy/envoy:v1.40.0
    depends_on: [echo]
    ports: ["127.0.0.1:10000:10000"]
    volumes:
      - ./compose/envoy.yaml:/etc/envoy/envoy.yaml:ro
      - *module

  echo:
    image: node:20.20.2-alpine
    init: true
    command:
      - node
      - --input-type=module
      - --eval
      - import { echoServer } from "/echo.mjs"; echoServer().listen(8080);
    volumes:
      - ./echo.mjs:/echo.mjs:ro

  envoy-traced:
    profiles: [tracing]
    image: envoyproxy/envoy:v1.40.0
    depends_on: [echo, collector]
    ports: ["127.0.0.1:10001:10000"]
    volumes:
      - ./compose/envoy-traced.yaml:/etc/envoy/envoy.yaml:ro
      - *module

  collector:
    profiles: [tracing]
    image: otel/opentelemetry-collector-contrib:0.165.0
    depends_on: [jaeger]
    volumes:
      - ./compose/otel-collector.yaml:/etc/otelcol-contrib/config.yaml:ro

  jaeger:
    profiles: [tracing]
    image: jaegertracing/jaeger:2.11.0
    ports: ["127.0.0.1:16686:16686"]
