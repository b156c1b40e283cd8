import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { compileModule } from "../../scripts/harness/compile.ts";

const AS_THE_CHECKED_BUILD = ["--target", "checked", "--optimizeLevel", "0", "--shrinkLevel", "0"];
const module = new WebAssembly.Module(
  readFileSync(compileModule("test/module/misuse.as.ts", AS_THE_CHECKED_BUILD)),
);
const MISUSES = WebAssembly.Module.exports(module)
  .map(({ name }) => name)
  .filter((name) => !["memory", "_initialize"].includes(name));

function run(name, isWrong) {
  const { exports } = new WebAssembly.Instance(module);
  exports._initialize();
  exports[name](isWrong);
}

test.each(MISUSES)("the checked build traps on %s", (name) => {
  expect(() => run(name, false)).not.toThrow();
  expect(() => run(name, true)).toThrow(WebAssembly.RuntimeError);
});
