import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { moduleBytes, packagePath } from "../../cli/package.ts";
import { AWS, GOOGLE, REWRITTEN, TRACEPARENT } from "../support/cases.ts";
import { folder } from "../support/command.ts";
import { filter } from "../support/module.ts";

const module = new WebAssembly.Module(moduleBytes());

test("the imports", () => {
  expect(
    WebAssembly.Module.imports(module)
      .map(({ module, name }) => `${module}.${name}`)
      .sort(),
  ).toEqual([
    "env.proxy_add_header_map_value",
    "env.proxy_define_metric",
    "env.proxy_get_buffer_bytes",
    "env.proxy_get_header_map_pairs",
    "env.proxy_get_property",
    "env.proxy_increment_metric",
    "env.proxy_log",
    "env.proxy_remove_header_map_value",
    "env.proxy_replace_header_map_value",
    "env.proxy_set_property",
    "wasi_snapshot_preview1.environ_get",
    "wasi_snapshot_preview1.environ_sizes_get",
    "wasi_snapshot_preview1.random_get",
  ]);
});

test("the exports", () => {
  expect(
    WebAssembly.Module.exports(module)
      .map(({ name }) => name)
      .sort(),
  ).toEqual([
    "_initialize",
    "memory",
    "proxy_abi_version_0_2_1",
    "proxy_on_configure",
    "proxy_on_context_create",
    "proxy_on_delete",
    "proxy_on_memory_allocate",
    "proxy_on_request_headers",
  ]);
});

test("the module is at most 32 KiB", () => {
  expect(moduleBytes().length).toBeLessThanOrEqual(32 * 1024);
});

test("a build in another folder gives the same bytes", () => {
  for (const path of ["assembly", "asconfig.json", "scripts/inline.mjs"])
    cpSync(packagePath(path), join(folder, path), { recursive: true });
  symlinkSync(packagePath("node_modules"), join(folder, "node_modules"));
  const flags = ["--target", "release", "--transform", "./scripts/inline.mjs"];
  execFileSync(
    process.execPath,
    ["node_modules/assemblyscript/bin/asc.js", "assembly/index.ts", ...flags],
    { cwd: folder },
  );
  expect(readFileSync(join(folder, "build/tracebridge.wasm")).equals(moduleBytes())).toBe(true);
});

const [READ, ADD, REPLACE, COUNT] = [
  "get_header_map_pairs",
  "add_header_map_value",
  "replace_header_map_value",
  "increment_metric",
].map((name) => `proxy_${name}`);
const ALREADY_RIGHT = [
  ["traceparent", TRACEPARENT],
  ["x-original-traceparent", TRACEPARENT],
];

test.each([
  ["no trace header", {}, [["accept", "*/*"]], [READ, COUNT]],
  ["Google", {}, [GOOGLE], [READ, ADD, ADD, COUNT]],
  ["AWS, without metrics", { metrics: false }, [AWS], [READ, ADD, ADD]],
  ["a traceparent", {}, [["traceparent", TRACEPARENT]], [READ, ADD, COUNT]],
  ["a rewritten traceparent", {}, REWRITTEN, [READ, REPLACE, COUNT]],
  ["headers that are already right", {}, ALREADY_RIGHT, [READ, COUNT]],
  ["an absent header to clear", { clear: ["x-absent"] }, ALREADY_RIGHT, [READ, COUNT]],
  [
    "a right header that is cleared and injected",
    { clear: [GOOGLE[0]], inject: ["gcp"] },
    [...ALREADY_RIGHT, [GOOGLE[0], `${GOOGLE[1]};o=1`]],
    [READ, COUNT],
  ],
])("the host calls for %s", (_name, config, headers, calls) => {
  expect(filter(config, headers).calls).toEqual(calls);
});
