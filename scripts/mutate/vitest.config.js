// The tests that call the propagator's and the command's code in their own process, and so can notice a mutant.

import { defineConfig } from "vitest/config";

export default defineConfig({
  resolve: { alias: { "../../propagator/build/index.js": "/propagator/src/index.ts" } },
  test: {
    testTimeout: 120_000,
    setupFiles: ["scripts/mutate/skip-built-command.js"],
    include: [
      "test/propagator/propagator.test.ts",
      "test/cli/{access-log,budget-settings,doctor-traffic,findings,plan,settings,span-settings}.test.ts",
    ],
  },
});
