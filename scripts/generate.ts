import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { packagePath } from "../cli/package.ts";
import { GENERATED } from "./generated.ts";

for (const [file, content] of Object.entries(GENERATED)) {
  mkdirSync(dirname(packagePath(file)), { recursive: true });
  writeFileSync(packagePath(file), content());
  console.log(file);
}
