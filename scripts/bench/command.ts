// How long `init` and `doctor` take on a large gateway.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { packagePath } from "../../cli/package.ts";
import { markdownTable } from "./rounds.ts";

const CHAINS = 100;
const ROUTES_OF_A_HOST = 50;

const times = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index));

/** A recorded dump, with many copies of its filter chain. All of them use its one route table, which gets many routes. */
function largeDump(name: string, routes: number): string {
  const grown = (key: string, value: Record<string, never>[]): unknown => {
    if (key === "filter_chains") return times(CHAINS, () => value[0]);
    if (key !== "virtual_hosts") return value;
    const [route] = value[0]?.routes ?? [];
    return times(routes / ROUTES_OF_A_HOST, (host) => ({
      name: `host-${host}:443`,
      domains: [`host-${host}.example.com`],
      routes: times(ROUTES_OF_A_HOST, (path) => ({
        ...Object(route),
        match: { prefix: `/${host}/${path}` },
        decorator: { operation: `host-${host}.example.com:443/${host}/${path}*` },
      })),
    }));
  };
  return JSON.stringify(
    JSON.parse(readFileSync(packagePath("test/dumps", `${name}.json`), "utf8"), grown),
  );
}

function secondsFor(words: string[], input: string): string {
  const start = performance.now();
  execFileSync(process.execPath, [packagePath("build/cli/main.js"), ...words, "-"], {
    input,
    stdio: "pipe",
  });
  return ((performance.now() - start) / 1000).toFixed(1);
}

export async function command(): Promise<void> {
  const row = (routes: number): string[] => [
    String(routes),
    secondsFor(["init"], largeDump("otel", routes)),
    secondsFor(["doctor"], largeDump("spans", routes)),
  ];
  console.log(
    markdownTable([
      [`Routes, on ${CHAINS} filter chains`, "init, s", "doctor, s"],
      row(5000),
      row(50_000),
    ]),
  );
}
