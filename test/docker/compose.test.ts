import { execFileSync, spawnSync } from "node:child_process";
import { afterAll, beforeAll, expect, test } from "vitest";
import { packagePath } from "../../cli/package.ts";
import { DEFAULT_CASES, expectCase } from "../support/cases.ts";
import { eventually, received } from "../support/servers.ts";

const PORT = 10000;
const COMPOSE = [
  "compose",
  "--project-name",
  "tracebridge-test",
  "--file",
  packagePath("envoy/docker-compose.yaml"),
];

beforeAll(async () => {
  const hasDocker =
    spawnSync("docker", ["compose", "version"]).status === 0 &&
    spawnSync("docker", ["info"]).status === 0;
  if (!hasDocker)
    throw new Error("These tests need a running Docker engine and its compose plugin.");
  execFileSync("docker", [...COMPOSE, "up", "--detach"], { stdio: "inherit" });
  await eventually(async () => expect(await received(PORT, [])).not.toEqual([]));
});

afterAll(() => void spawnSync("docker", [...COMPOSE, "down"]));

test.each(DEFAULT_CASES)("$name", async (example) => {
  expectCase(example, await received(PORT, example.request));
});
