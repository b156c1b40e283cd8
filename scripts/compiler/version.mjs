// A compiler transform: the module gets its version from package.json, as the two constants that
// assembly/builds.d.ts declares, and as a custom section that can be read without running it.

import { readFileSync } from "node:fs";

const { version } = JSON.parse(
  readFileSync(new URL("../../package.json", import.meta.url), "utf8"),
);

/** @param {import("assemblyscript").Parser} parser */
export function declareVersion(parser) {
  const [major, minor, patch] = version.split(/[.+-]/).map(Number);
  const bytes = Buffer.from(version);
  parser.parseFile(
    `@lazy export const VERSION_NUMBER: u64 = ${major * 1e6 + minor * 1e3 + patch};
     @lazy export const VERSION_TEXT: u64 = <u64>memory.data<u8>([${[...bytes]}]) | (<u64>${bytes.length} << 32);`,
    "~lib/version.ts",
    false,
  );
}

/** @param {{ addCustomSection(name: string, contents: Uint8Array): void }} module */
export function addVersionSection(module) {
  module.addCustomSection("tracebridge.version", Buffer.from(version));
}
