import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect } from "vitest";
import { packagePath } from "../../cli/package.ts";

export const MAIN = packagePath("build/cli/main.js");

/** A folder for the importing test file, in which the command runs. */
export const folder = mkdtempSync(join(tmpdir(), "tracebridge-test-"));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

export function file(name, content) {
  writeFileSync(join(folder, name), content);
  return name;
}

export function tracebridge(words, options = {}) {
  return spawnSync(process.execPath, [MAIN, ...words], {
    cwd: folder,
    encoding: "utf8",
    input: "",
    ...options,
  });
}

/** The output of `render`, with these settings if there are any. */
export function render(words, config) {
  const { status, stdout, stderr } = tracebridge(
    ["render", ...words, ...(config ? ["-c", "-"] : [])],
    { input: JSON.stringify(config ?? "") },
  );
  const advice = /^tracebridge: (This Telemetry replaces|At this gateway, the log provider)[^]*/m;
  expect({ status, stderr: stderr.replace(advice, "") }).toEqual({ status: 0, stderr: "" });
  return stdout;
}

/** `render envoy` on any free ports, in front of this `HOST:PORT`. */
export function renderEnvoy(upstream, words, config) {
  return render(
    ["envoy", "--port", "0", "--admin-port", "0", "--upstream", upstream, ...words],
    config,
  );
}
