import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

const PROJECTS = ["module", "cli", "envoy", "browser", "collector", "deploy", "istio", "docker"];
const WITHOUT_ENVOY = ["module", "docker"];

export default defineConfig({
  test: {
    // These end a test that hangs. The first run of some installs or builds a program.
    testTimeout: 120_000,
    hookTimeout: 1_800_000,
    // Many tests wait for Envoy or for a timer, so there are more workers than CPUs.
    maxWorkers: availableParallelism() + 2,
    projects: PROJECTS.map((name) => ({
      extends: true,
      test: {
        name,
        include: [`test/${name}/*.test.ts`],
        globalSetup: WITHOUT_ENVOY.includes(name) ? [] : ["test/support/install-envoy.ts"],
      },
    })),
  },
});
