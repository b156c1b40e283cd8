// An Envoy that takes its listener from a file, as it would from a control plane.

import { renameSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { listener, socketAddress, typed } from "../../cli/render/xds.ts";
import { onLoopback, stats } from "../../scripts/harness/proxy.ts";
import { file, folder } from "./command.ts";
import { eventually, startConfigured } from "./servers.ts";

/** `push` sends it a new listener, and waits until that is taken or rejected. */
export async function startWithListenerFile(name, firstManager, { clusters, workers } = {}) {
  const path = join(folder, `${name}.json`);
  const write = (manager) => {
    const resource = listener("gateway", onLoopback(0), manager);
    const resources = [typed("envoy.config.listener.v3.Listener", resource)];
    renameSync(join(folder, file("incoming", JSON.stringify({ resources }))), path);
  };
  write(firstManager);
  const envoy = await startConfigured(
    {
      node: { id: name, cluster: name },
      admin: { address: socketAddress(onLoopback(0)) },
      dynamic_resources: { lds_config: { path_config_source: { path } } },
      static_resources: { clusters },
    },
    { workers, flags: { "--drain-time-s": 0 } },
  );
  const updates = async () =>
    Object.values(await stats(envoy, "lds.update_(success|rejected)")).reduce((a, b) => a + b);
  const push = async (manager) => {
    const before = await updates();
    write(manager);
    await eventually(async () => expect(await updates()).toBe(before + 1));
  };
  return { ...envoy, push };
}
