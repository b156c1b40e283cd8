import { expect, test } from "vitest";
import { renderedManager, stats } from "../../scripts/harness/proxy.ts";
import { sentSpan } from "../support/cases.ts";
import { received, startEcho, startGateways } from "../support/servers.ts";

const WORKERS = 4;
const REQUESTS = 400;

function inOwnVm(id) {
  const manager = renderedManager({ newTrace: "always" });
  manager.http_filters[0].typed_config.config.vm_config.vm_id = id;
  return manager;
}

test("ids do not repeat across workers, VMs or restarts", async () => {
  const servicePort = await startEcho();
  const ids = [];
  for (let start = 0; start < 2; start++) {
    const proxy = await startGateways(
      { a: inOwnVm("a"), b: inOwnVm("b") },
      { servicePort, workers: WORKERS },
    );
    for (const name of ["a", "b"]) {
      for (let i = 0; i < REQUESTS; i++) {
        // A new connection each time, so that every worker gets some.
        const { trace, span } = sentSpan(
          await received(proxy.port(name), [["connection", "close"]]),
        );
        ids.push(trace.slice(0, 16), trace.slice(16), span);
      }
    }
    const connections = Object.values(
      await stats(proxy, "^listener.*worker_.*downstream_cx_total"),
    );
    expect(connections.length).toBeGreaterThanOrEqual(WORKERS);
    expect(connections).not.toContain(0);
    await proxy.child.stop();
  }
  expect(new Set(ids).size).toBe(2 * 2 * REQUESTS * 3);
});
