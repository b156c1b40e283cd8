import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { badEnvironment } from "./errors.ts";

// This file runs from cli/ in tests, and from build/cli/ once compiled.
const above = dirname(dirname(fileURLToPath(import.meta.url)));
const root = existsSync(join(above, "package.json")) ? above : dirname(above);

export function packagePath(...parts: string[]): string {
  return join(root, ...parts);
}

export const VERSION: string = JSON.parse(
  readFileSync(packagePath("package.json"), "utf8"),
).version;

export const MODULE_PATH = packagePath("build", "tracebridge.wasm");

export function moduleBytes(): Buffer<ArrayBuffer> {
  if (!existsSync(MODULE_PATH))
    throw badEnvironment(`${MODULE_PATH} is missing; run "npm run build"`);
  return readFileSync(MODULE_PATH);
}
