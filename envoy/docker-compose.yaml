# Build the module first: npm run build
#
#   docker compose -f envoy/docker-compose.yaml up                     Envoy on :10000
#   docker compose -f envoy/docker-compose.yaml --profile tracing up   also a traced Envoy on :10001,
#                                                                      and Jaeger on :16686
#   docker compose -f envoy/docker-compose.yaml --profile hop up       also two services with a rewriting hop
#                                                                      between them, and Jaeger on :16686:
#                                                                      with tracebridge on :10002,
#                                                                      and without it on :10003
name: tracebridge

x-module: &module
  type: bind
  source: ../build/tracebridge.wasm
  target: /etc/tracebridge/tracebridge.wasm
  read_only: true
  # A module that is not built should be an error, not an empty folder.
  bind: { create_host_path: false }

x-node: &node
  profiles: [hop]
  image: node:20.20.2-alpine
  init: true
  working_dir: /tracebridge/envoy/hop-demo
  volumes:
    - ./hop-demo:/tracebridge/envoy/hop-demo:ro
    - ../propagator:/tracebridge/propagator:ro
    - ../node_modules:/tracebridge/node_modules:ro

x-service: &service
  HOST: 0.0.0.0
  PORT: "8080"
  OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318
  OTEL_BSP_SCHEDULE_DELAY: "500"
  OTEL_METRICS_EXPORTER: none
  OTEL_LOGS_EXPORTER: none

x-propagator: &propagator
  NODE_OPTIONS: --require /tracebridge/propagator/build/register.js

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

  balancer:
    <<: *node
    command: [node, stand-in.mjs, balancer, "gateway:10000"]
    ports: ["127.0.0.1:10002:8080"]

  gateway:
    profiles: [hop]
    image: envoyproxy/envoy:v1.40.0
    depends_on: [service-a, jaeger]
    volumes:
      - ./compose/envoy-hop.yaml:/etc/envoy/envoy.yaml:ro
      - *module

  service-a:
    <<: *node
    command: [node, service.cjs]
    environment: { <<: [*service, *propagator], OTEL_SERVICE_NAME: service-a, NEXT: "hop:8080" }

  hop:
    <<: *node
    command: [node, stand-in.mjs, cloud-run, "service-b:8080"]

  service-b:
    <<: *node
    command: [node, service.cjs]
    environment: { <<: [*service, *propagator], OTEL_SERVICE_NAME: service-b }

  plain-balancer:
    <<: *node
    command: [node, stand-in.mjs, balancer, "plain-a:8080"]
    ports: ["127.0.0.1:10003:8080"]

  plain-a:
    <<: *node
    command: [node, service.cjs]
    environment: { <<: *service, OTEL_SERVICE_NAME: plain-a, NEXT: "plain-hop:8080" }

  plain-hop:
    <<: *node
    command: [node, stand-in.mjs, cloud-run, "plain-b:8080"]

  plain-b:
    <<: *node
    command: [node, service.cjs]
    environment: { <<: *service, OTEL_SERVICE_NAME: plain-b }

  jaeger:
    profiles: [tracing, hop]
    image: jaegertracing/jaeger:2.11.0
    ports: ["127.0.0.1:16686:16686"]
