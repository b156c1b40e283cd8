// Has the module's tests run on the checked build, in place of the one that ships.

import { vi } from "vitest";

vi.mock("../../cli/package.ts", async (importOriginal) => {
  const original = await importOriginal();
  const checked = original.packagePath("build/tracebridge-checked.wasm");
  return { ...original, moduleBytes: (path = checked) => original.moduleBytes(path) };
});
