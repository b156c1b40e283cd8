// The manual's steps from the Lua recipe to tracebridge, under traffic.

import { expect, test } from "vitest";
import { extension } from "../../cli/render/xds.ts";
import { GOOGLE, SPAN, TRACE } from "../support/cases.ts";
import { tracebridge } from "../support/command.ts";
import { eventually, received, startEcho } from "../support/servers.ts";
import { readShipped } from "../support/shipped.ts";
import { arriving, patching, serviceEntry, startMesh, untilArriving } from "./mesh.ts";

const [, GUARD] = /```lua\n([^]*?)```/.exec(readShipped("docs/from-lua.md"));
const LUAS_PARENT = "abababababababab";

const recipe = (operation, priority, guard = "") =>
  patching(
    "lua",
    priority,
    "HTTP_FILTER",
    operation,
    extension("envoy.filters.http.lua", "filters.http.lua.v3.Lua", {
      default_source_code: {
        inline_string: `function envoy_on_request(request_handle)
        request_handle:headers():add("x-lua", "${guard ? "guarded" : "plain"}")
        ${guard}
        local id = request_handle:headers():get("x-cloud-trace-context"):sub(1, 32)
        request_handle:headers():add("traceparent", "00-" .. id .. "-${LUAS_PARENT}-01")
      end`,
      },
    }),
  );

test("each request has one traceparent, with the load balancer's id, wherever the Lua filter stands", async () => {
  const mesh = await startMesh();
  mesh.apply("echo", serviceEntry("echo", await startEcho()));
  const gateway = await mesh.startGateway("ingress", { istio: "ingress" }, "echo", {
    namespace: "ingress",
  });
  const until = (check) =>
    eventually(async () => expect(check(await arriving(gateway, [GOOGLE]))).toBeTruthy());

  for (const place of [
    ["INSERT_FIRST", 0],
    ["INSERT_FIRST", 10],
  ]) {
    mesh.apply("lua", recipe(...place));
    mesh.remove("tracebridge");
    await until((it) => it["x-lua"] === "plain" && !it["x-original-traceparent"]);
    const seen = [];
    let isMoving = true;
    const traffic = (async () => {
      while (isMoving) {
        const headers = await received(gateway.port, [GOOGLE, ["connection", "close"]]);
        seen.push(
          headers
            .filter(([name]) => name === "traceparent")
            .map(([, it]) => it.slice(3, 35))
            .join(),
        );
      }
    })();

    mesh.apply("lua", recipe(...place, GUARD));
    await untilArriving(gateway, { "x-lua": "guarded" });
    const { stdout, stderr } = tracebridge(["init", "--admin", gateway.adminAddress]);
    expect(stderr).toContain("docs/from-lua.md");
    mesh.apply("tracebridge", stdout);
    await until((it) => it["x-original-traceparent"]);
    mesh.remove("lua");
    await until((it) => !it["x-lua"] && it.traceparent.includes(SPAN));

    isMoving = false;
    await traffic;
    expect(seen.length).toBeGreaterThan(10);
    expect(new Set(seen)).toEqual(new Set([TRACE]));
  }
});
