import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../cli/package.ts";
import { bothBuilds } from "../../scripts/fuzz/builds.ts";
import { fuzzConfiguration } from "../../scripts/fuzz/configuration.ts";
import { fuzzHeaders } from "../../scripts/fuzz/headers.ts";
import { fuzzSpans } from "../../scripts/fuzz/spans.ts";

// Each throws at a fault. The counts show that the inputs reach both sides of the parsers.

test("generated requests keep the invariant", () => {
  const traced = fuzzHeaders(1, 20_000);
  expect(traced).toBeGreaterThan(5_000);
  expect(traced).toBeLessThan(18_000);
});

test("every batch decodes strictly, no span holds another request's bytes, and the counters add up", () => {
  expect(fuzzSpans(1, 6000)).toBeGreaterThan(1500);
});

test("wrecked configurations are accepted, or refused in one line", () => {
  const accepted = fuzzConfiguration(1, 20_000);
  expect(accepted).toBeGreaterThan(500);
  expect(accepted).toBeLessThan(10_000);
});

test("a trap in the checked build names the module's functions", () => {
  const [, checked] = bothBuilds(1);
  const root = checked.addPlugin("{}");
  checked.host.memory.bytes.fill(0xff, 1024);
  expect(() => checked.request(root, [])).toThrow(
    /\n {2}in assembly\/index\/proxy_on_request_headers/,
  );
});

test("both builds trap rather than read outside their input", () => {
  const readsPastTheEnd = (file) => {
    // One header, whose value is said to be longer than all that the host gives.
    const pairs = Buffer.from("\x01\0\0\0\x0b\0\0\0\x40\0\0\0traceparent\0x\0", "latin1");
    const giveHeaders = (_map, pointer, size) => {
      const memory = Buffer.from(exports.memory.buffer);
      const address = exports.proxy_on_memory_allocate(pairs.length);
      memory.set(pairs, address);
      memory.writeUInt32LE(address, pointer);
      memory.writeUInt32LE(pairs.length, size);
      return 0;
    };
    const env = new Proxy(
      {},
      { get: (_, name) => (name === "proxy_get_header_map_pairs" ? giveHeaders : () => 1) },
    );
    const { exports } = new WebAssembly.Instance(
      new WebAssembly.Module(readFileSync(packagePath("build", file))),
      { env, wasi_snapshot_preview1: env },
    );
    exports._initialize();
    exports.proxy_on_configure(1, 0);
    exports.proxy_on_context_create(2, 1);
    return () => exports.proxy_on_request_headers(2, 1, 1);
  };
  expect(readsPastTheEnd("tracebridge-checked.wasm")).toThrow("unreachable");
  expect(readsPastTheEnd("tracebridge.wasm")).toThrow("unreachable");
});
