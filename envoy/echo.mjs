// A service that answers with the headers that it received. It has no dependencies, so that the
// compose file can run it as it is.

import { createServer } from "node:http";

/** @returns {import("node:http").Server} */
export function echoServer() {
  // Whatever Envoy lets through must arrive here whole.
  const server = createServer(
    { maxHeaderSize: 1 << 25, keepAliveTimeout: 0 },
    (request, response) => {
      const lines = request.rawHeaders.map((text, index) =>
        index % 2 === 0 ? `${text.toLowerCase()}: ` : `${text}\n`,
      );
      request.resume();
      response.setHeader("content-type", "text/plain; charset=utf-8");
      response.end(lines.join(""));
    },
  );
  server.maxHeadersCount = 0;
  return server;
}
