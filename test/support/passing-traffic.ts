// The kinds of traffic that Envoy must not change when it stands in front of a service on Cloud Run.

import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import WebSocket from "ws";
import { REWRITTEN, TRACEPARENT } from "./cases.ts";
import { http2Session, startCall } from "./gateway.ts";

const pairs = (raw) => raw.flatMap((it, index) => (index % 2 ? [] : [[it, raw[index + 1]]]));
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const AS_CLOUD_RUN_SENDS = [
  ["Host", "b-abc123.a.run.app"],
  ["X-Forwarded-For", "203.0.113.7, 198.51.100.1"],
  ["X-Forwarded-Proto", "https"],
  ["Forwarded", 'for="203.0.113.7";proto=https'],
];

/** `portOf` gives the port of an Envoy in front of `demanding-service.mjs`. */
export function testThatTrafficPasses(portOf) {
  const open = (path, headers = [], method = "GET") =>
    request({
      ...{ host: "127.0.0.1", port: portOf(), path, method, agent: false, maxHeaderSize: 1 << 20 },
      headers: [...AS_CLOUD_RUN_SENDS, ...headers].flat(),
    });
  const replyTo = async (call) => (await once(call, "response"))[0];
  const seen = async (call) => JSON.parse(await text(await replyTo(call)));

  test("the service gets the request as it was sent, with traceparent restored", async () => {
    const own = [
      ["x_under_score", "1"],
      ["X-Repeated", "a"],
      ["X-Repeated", "b"],
      ["X-Forwarded-Client-Cert", "Hash=1"],
      ["X-Request-Id", "the caller's"],
      ["Authorization", `Bearer ${"t".repeat(63_000)}`],
      ...Array.from({ length: 150 }, (_, index) => [`x-${index}`, "1"]),
    ];
    const path = "//a/../b%2Fc;d?e=%20&f";
    const { url, rawHeaders } = await seen(open(path, [...own, ...REWRITTEN]).end());
    expect(url).toBe(path);
    expect(pairs(rawHeaders).sort()).toEqual(
      [...AS_CLOUD_RUN_SENDS, ...own, ["traceparent", TRACEPARENT], REWRITTEN[1]].sort(),
    );
    expect(pairs((await seen(open("/").end())).rawHeaders)).toEqual(AS_CLOUD_RUN_SENDS);
  });

  test("the caller gets the response as it was sent", async () => {
    const reply = await replyTo(open("/response").end());
    expect([reply.statusCode, await text(reply), reply.trailers]).toEqual([
      503,
      "busy",
      { "x-checksum": "1" },
    ]);
    const { connection, date, ...headers } = reply.headersDistinct;
    expect(headers).toEqual({
      server: ["mine"],
      "set-cookie": ["a=1", "b=2"],
      "x-large": ["l".repeat(63_000)],
      "transfer-encoding": ["chunked"],
    });
  });

  test("a body of 32 MiB goes up, and comes down", async () => {
    const body = randomBytes(32 << 20);
    const reply = await replyTo(open("/stream", [], "POST").end(body));
    expect(sha256(Buffer.concat(await reply.toArray()))).toBe(sha256(body));
  });

  test("each part of a stream passes before the next is sent", async () => {
    const call = open("/stream", [], "POST");
    call.write("first");
    const reply = await replyTo(call);
    expect(String(await once(reply, "data"))).toBe("first");
    call.write("second");
    expect(String(await once(reply, "data"))).toBe("second");
    call.end();
    await once(reply, "end");
  });

  test("the service decides whether it wants a body", async () => {
    const call = open("/refuse", [["Expect", "100-continue"]], "POST");
    let continued = false;
    call.on("continue", () => (continued = true)).flushHeaders();
    expect([(await replyTo(call)).statusCode, continued]).toEqual([413, false]);
    call.destroy();
  });

  test("a WebSocket carries messages both ways, and its handshake is restored too", async () => {
    const socket = new WebSocket(`ws://127.0.0.1:${portOf()}/`, {
      headers: Object.fromEntries(REWRITTEN),
    });
    expect(String((await once(socket, "message"))[0])).toBe(TRACEPARENT);
    socket.send("ping");
    expect(String((await once(socket, "message"))[0])).toBe("ping");
    socket.close();
    await once(socket, "close");
  });

  test("gRPC arrives as HTTP/2, and keeps its deadline and its status", async () => {
    const headers = [...REWRITTEN, ["grpc-timeout", "90S"]];
    const [trailers] = await once(startCall(http2Session(portOf()), "/a.B/C", headers), "trailers");
    expect(trailers).toMatchObject({ "grpc-status": "5", "grpc-message": `${TRACEPARENT} 90S` });
  });

  return { open, replyTo };
}
