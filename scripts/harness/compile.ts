import { execFileSync } from "node:child_process";
import { basename } from "node:path";
import { packagePath } from "../../cli/package.ts";

const SETTINGS = ["--config", "scripts/compiler/asconfig.json"];

/** Builds another module with our compiler settings, or with those that are given. */
export function compileModule(source: string, settings = SETTINGS): string {
  const output = packagePath("build", `${basename(source, ".as.ts")}.wasm`);
  const compiler = packagePath("node_modules/assemblyscript/bin/asc.js");
  execFileSync(
    process.execPath,
    [
      compiler,
      source,
      ...settings,
      "--transform",
      "./scripts/compiler/transform.mjs",
      "--outFile",
      output,
    ],
    {
      cwd: packagePath(),
      stdio: ["ignore", "inherit", "inherit"],
    },
  );
  return output;
}
