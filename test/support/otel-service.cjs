// A service with OpenTelemetry's own SDK, which knows nothing of tracebridge. It prints its port, its
// spans and its logs as JSON lines. With NEXT_PORT it calls that port for each request, and with
// TRACES_URL it exports its spans there.

const { registerInstrumentations } = require("@opentelemetry/instrumentation");
const { HttpInstrumentation } = require("@opentelemetry/instrumentation-http");
const { PinoInstrumentation } = require("@opentelemetry/instrumentation-pino");
const { ProtobufTraceSerializer } = require("@opentelemetry/otlp-transformer");
const { logs } = require("@opentelemetry/api-logs");
const { LoggerProvider } = require("@opentelemetry/sdk-logs");
const { NodeTracerProvider } = require("@opentelemetry/sdk-trace-node");

const print = (value) => console.log(JSON.stringify(value));
const processor = (hooks) => ({
  onStart() {},
  forceFlush: async () => {},
  shutdown: async () => {},
  ...hooks,
});

function onEnd(span) {
  print({ kind: span.kind, ...span.spanContext(), parentId: span.parentSpanContext?.spanId });
  if (!process.env.TRACES_URL) return;
  const headers = { "content-type": "application/x-protobuf" };
  fetch(process.env.TRACES_URL, {
    method: "POST",
    headers,
    body: ProtobufTraceSerializer.serializeRequest([span]),
  });
}
new NodeTracerProvider({ spanProcessors: [processor({ onEnd })] }).register();
const onEmit = (record) => print({ bridged: record.body, traceId: record.spanContext?.traceId });
logs.setGlobalLoggerProvider(new LoggerProvider({ processors: [processor({ onEmit })] }));
registerInstrumentations({
  instrumentations: [new HttpInstrumentation(), new PinoInstrumentation()],
});

const http = require("node:http");
const logger = require("pino")();

const server = http.createServer((request, response) => {
  logger.info(`handled ${request.url}`);
  if (!process.env.NEXT_PORT) return response.end();
  http.get({ host: "127.0.0.1", port: process.env.NEXT_PORT }, (reply) => reply.pipe(response));
});
server.listen(0, "127.0.0.1", () => print({ port: server.address().port }));
