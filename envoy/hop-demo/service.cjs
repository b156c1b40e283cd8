// A service with OpenTelemetry's SDK and a logger. It knows nothing of tracebridge, which
// NODE_OPTIONS adds. Besides OpenTelemetry's own variables, it reads these:
//
//   HOST, PORT        where to listen
//   NEXT              the HOST:PORT of the service that it calls for each request, if any
//   CALL              how to call that service: fetch (the default), http or grpc
//   FORWARD_HEADERS   if set, the call carries the request's trace headers, as a careless proxy's would
//   SERVE_GRPC        if set, it serves gRPC in place of HTTP

const { GrpcInstrumentation } = require("@opentelemetry/instrumentation-grpc");
const { HttpInstrumentation } = require("@opentelemetry/instrumentation-http");
const { PinoInstrumentation } = require("@opentelemetry/instrumentation-pino");
const { UndiciInstrumentation } = require("@opentelemetry/instrumentation-undici");
const { NodeSDK } = require("@opentelemetry/sdk-node");

new NodeSDK({
  instrumentations: [
    new HttpInstrumentation(),
    new UndiciInstrumentation(),
    new GrpcInstrumentation(),
    new PinoInstrumentation(),
  ],
}).start();

// The SDK instruments only what is loaded after it.
const grpc = require("@grpc/grpc-js");
const http = require("node:http");
const logger = require("pino").pino({ base: null });

const {
  HOST = "127.0.0.1",
  PORT = "0",
  NEXT,
  CALL = "fetch",
  FORWARD_HEADERS,
  SERVE_GRPC,
} = process.env;

/** @param {Buffer} bytes */
const asBytes = (bytes) => bytes;
const STOCK = {
  get: {
    path: "/shop.Stock/Get",
    ...{ requestStream: false, requestSerialize: asBytes, requestDeserialize: asBytes },
    ...{ responseStream: false, responseSerialize: asBytes, responseDeserialize: asBytes },
  },
};

/** @type {Record<string, (headers: Record<string, string>) => Promise<unknown>>} */
const CALLS = {
  fetch: async (headers) => (await fetch(`http://${NEXT}/stock`, { headers })).text(),
  http: (headers) =>
    new Promise((resolve, reject) =>
      http
        .get(`http://${NEXT}/stock`, { headers }, (reply) => reply.resume().on("end", resolve))
        .on("error", reject),
    ),
  grpc(headers) {
    const Client = grpc.makeGenericClientConstructor(STOCK, "shop.Stock");
    const client = new Client(String(NEXT), grpc.credentials.createInsecure());
    return new Promise((resolve, reject) =>
      client.get?.(
        Buffer.alloc(0),
        grpc.Metadata.fromHttp2Headers(headers),
        /** @param {Error | null} error */ (error) => (error ? reject(error) : resolve(null)),
      ),
    ).finally(() => client.close());
  },
};

/** @type {import("node:http").RequestListener} */
async function handle(request, response) {
  logger.info(`handling ${request.url}`);
  const forwarded = Object.entries(FORWARD_HEADERS ? request.headers : {})
    .filter(([name]) => name.includes("trace"))
    .map(([name, value]) => [name, String(value)]);
  try {
    if (NEXT) await CALLS[CALL]?.(Object.fromEntries(forwarded));
    response.end("ok\n");
  } catch (error) {
    logger.error(error);
    response.writeHead(502).end(`${NEXT} did not answer\n`);
  }
}

if (SERVE_GRPC) {
  const server = new grpc.Server();
  /** @type {import("@grpc/grpc-js").handleUnaryCall<Buffer, Buffer>} */
  const get = (call, answer) => {
    logger.info(`handling ${call.getPath()}`);
    answer(null, Buffer.alloc(0));
  };
  server.addService(STOCK, { get });
  server.bindAsync(`${HOST}:${PORT}`, grpc.ServerCredentials.createInsecure(), (error, port) => {
    if (error) throw error;
    logger.info({ port }, "listening");
  });
} else {
  const server = http.createServer(handle).listen(Number(PORT), HOST, () => {
    const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
    logger.info({ port }, "listening");
  });
}
