import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { expect, test } from "vitest";
import { environmentOf, recorded } from "../support/clusters.ts";
import { file, folder, inOwnProcess, MAIN, tracebridge } from "../support/command.ts";
import { dumpPath } from "../support/dumps.ts";

test.each([
  [["--help"], "", 0],
  [["render", "envoyfilter", "-c", "-"], "sampling: { ratio: 5% }", 0],
  [["explain"], "x-cloud-trace-context: 4d2c9e07a1b3f5680c7d5e3f91a2b4c6/1", 0],
  [["init", dumpPath("otel")], "", 0],
  [["check", "-"], "sampling: { raito: 1 }", 1],
  [["doctor", dumpPath("overwritten")], "", 1],
  [["render", "--nonsense"], "", 2],
  [["check", "absent.yaml"], "", 2],
])("%j gives the same in a process as in the tests' thread", (words, input, expected) => {
  const { status, stdout, stderr } = inOwnProcess(words, { input });
  expect(status).toBe(expected);
  expect(tracebridge(words, { input })).toEqual({ status, stdout, stderr });
});

test("init reads a cluster the same through a kubectl on the PATH", () => {
  const env = environmentOf(recorded("helm-gateway"));
  const { status, stdout, stderr } = inOwnProcess(["init"], { env });
  expect(status).toBe(0);
  expect(tracebridge(["init"], { env })).toEqual({ status, stdout, stderr });
});

const underLimit = (words) => [
  "-c",
  'ulimit -v 4000000; exec "$@"',
  "sh",
  process.execPath,
  MAIN,
  ...words,
];

// Only Linux enforces this limit.
test.runIf(process.platform === "linux").each([
  [["render", "envoyfilter", "-c", "-"], "sampling: { ratio: 5% }"],
  [["check", "-"], "sampling: { raito: 1 }"],
])("%j works as usual under a limit on the address space", (words, input) => {
  const { status, stdout, stderr } = spawnSync("sh", underLimit(words), {
    input,
    encoding: "utf8",
  });
  expect({ status, stdout, stderr }).toEqual(tracebridge(words, { input }));
});

test.runIf(process.platform === "linux")(
  "under that limit, a signal still ends it as a failure",
  async () => {
    const child = spawn("sh", underLimit(["check", file("a.yaml", "{}"), "-"]), { cwd: folder });
    // It has checked the file, and now waits for standard input.
    await once(child.stdout, "data");
    child.kill("SIGTERM");
    expect(await once(child, "close")).toEqual([143, null]);
  },
);
