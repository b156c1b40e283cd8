import { execFileSync } from "node:child_process";
import { basename } from "node:path";
import { packagePath } from "../../cli/package.ts";

/** Builds a module other than ours, with our compiler settings unless `flags` says otherwise. */
export function compileModule(source: string, ...flags: string[]): string {
  const output = packagePath("build", `${basename(source, ".as.ts")}.wasm`);
  const compiler = packagePath("node_modules/assemblyscript/bin/asc.js");
  execFileSync(
    process.execPath,
    [compiler, source, "--target", "release", "--outFile", output, ...flags],
    {
      cwd: packagePath(),
      stdio: ["ignore", "inherit", "inherit"],
    },
  );
  return output;
}
