// A service with every kind of traffic, on one port for HTTP/1.1 and HTTP/2. It prints that port.

import { createServer } from "node:http";
import { createServer as createHttp2 } from "node:http2";
import { createServer as createTcp } from "node:net";
import { Duplex } from "node:stream";
import { WebSocketServer } from "ws";

const http1 = createServer({ maxHeaderSize: 1 << 20 }, (request, response) => {
  const { url, rawHeaders } = request;
  const [, seconds] = /^\/wait\/(\d+)/.exec(url) ?? [];
  if (seconds) return setTimeout(() => response.end("at last"), seconds * 1000);
  if (url === "/stream") return request.pipe(response);
  if (url !== "/response") return response.end(JSON.stringify({ url, rawHeaders }));
  const headers = { server: "mine", "set-cookie": ["a=1", "b=2"], "x-large": "l".repeat(63_000) };
  response.writeHead(503, headers).addTrailers({ "x-checksum": "1" });
  response.end("busy");
}).on("checkContinue", (_request, response) => response.writeHead(413).end());

new WebSocketServer({ server: http1 }).on("connection", (socket, { headers }) =>
  socket.on("message", (message) => socket.send(message)).send(headers.traceparent),
);

const http2 = createHttp2(({ headers }, response) => {
  response.writeHead(200, { "content-type": "application/grpc" }).addTrailers({
    "grpc-status": 5,
    "grpc-message": `${headers.traceparent} ${headers["grpc-timeout"]}`,
  });
  response.end(Buffer.alloc(5));
});

const server = createTcp((socket) =>
  socket
    .on("error", () => undefined)
    .once("readable", () => {
      const start = socket.read() ?? Buffer.alloc(0);
      socket.unshift(start);
      // As a plain stream, so that the servers do not read past what was put back.
      const stream = Duplex.from({ readable: socket, writable: socket }).on(
        "error",
        () => undefined,
      );
      (start.toString().startsWith("PRI ") ? http2 : http1).emit("connection", stream);
    }),
).listen(process.env.PORT ?? 0, "127.0.0.1", () => console.log(server.address().port));
