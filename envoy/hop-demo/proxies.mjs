// Stand-ins for Google's load balancer and for the front end of Cloud Run. They have no
// dependencies, so that the compose file can run them as they are.

import { randomBytes } from "node:crypto";
import { createServer, request as send } from "node:http";

/** @typedef {import("node:http").IncomingHttpHeaders} Headers */
/** @typedef {(headers: Headers) => Headers} Rewrite */

const CLOUD_RUN_SAMPLES_EVERY_MS = 10_000;

/** @param {number} bytes */
const randomHex = (bytes) => randomBytes(bytes).toString("hex");

/**
 * Gives each request an id in Google's header, and logs it.
 * @param {(line: string) => void} log
 * @returns {Rewrite}
 */
export const asLoadBalancer = (log) => (headers) => {
  const id = randomHex(16);
  log(JSON.stringify({ trace_id: id, msg: "received a request" }));
  return { ...headers, "x-cloud-trace-context": `${id}/${BigInt(`0x${randomHex(8)}`)}` };
};

/** @returns {() => boolean} */
function oncePerInterval() {
  let last = -Infinity;
  return () => {
    if (performance.now() - last < CLOUD_RUN_SAMPLES_EVERY_MS) return false;
    last = performance.now();
    return true;
  };
}

/**
 * Keeps the trace id, and replaces the parent id and the sampled flag. Nothing exports that parent.
 * @param {() => boolean} samples
 * @returns {Rewrite}
 */
export const asCloudRun =
  (samples = oncePerInterval()) =>
  (headers) => {
    const trace = /^00-([\da-f]{32})-/.exec(String(headers.traceparent))?.[1] ?? randomHex(16);
    const [span, flag] = [randomHex(8), Number(samples())];
    return {
      ...headers,
      traceparent: `00-${trace}-${span}-0${flag}`,
      "x-cloud-trace-context": `${trace}/${BigInt(`0x${span}`)};o=${flag}`,
    };
  };

/**
 * @param {Rewrite} rewrite
 * @param {string} next Its `HOST:PORT`.
 * @returns {import("node:http").Server}
 */
export const proxy = (rewrite, next) =>
  createServer((request, response) => {
    const options = {
      method: request.method,
      path: request.url,
      headers: rewrite(request.headers),
    };
    const call = send(`http://${next}`, options, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.headers)),
    );
    request.pipe(call).on("error", () => {
      if (!response.headersSent) response.writeHead(502);
      response.end(`${next} did not answer\n`);
    });
  });
