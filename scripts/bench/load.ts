import { execFile, spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { promisify } from "node:util";
import { LOOPBACK } from "../../cli/envoy/ports.ts";
import { badEnvironment } from "../../cli/errors.ts";
import type { Header } from "../../cli/host/header.ts";
import type { Proxy } from "../harness/proxy.ts";

const CONNECTIONS = 8;
const CPUS = availableParallelism();
const TIMEOUT_MS = 60_000;

export function checkMachine(): void {
  if (process.platform !== "linux")
    throw badEnvironment("the benchmark reads CPU time from /proc, so it needs Linux");
  if (spawnSync("h2load", ["--version"]).error)
    throw badEnvironment("h2load is needed (on Debian and Ubuntu, nghttp2-client)");
}

/** Keeps the measured Envoy on one CPU, and this process with all that it starts on the others. */
export function pin(pid: number | undefined, isMeasured: boolean): void {
  const cpus = isMeasured ? "0" : `1-${Math.max(CPUS - 1, 1)}`;
  spawnSync("taskset", ["--all-tasks", "--cpu-list", "--pid", cpus, String(pid)]);
}

/** Sends requests over HTTP/1.1 and gives the rate. Throws unless each one gets a 2xx. */
export async function h2load(
  port: number,
  headers: Header[],
  count: number,
  ...flags: string[]
): Promise<number> {
  const headerFlags = headers.flatMap((header) => ["-H", header.join(": ")]);
  const parameters = [
    "--h1",
    "-n",
    String(count),
    "-c",
    String(CONNECTIONS),
    ...headerFlags,
    ...flags,
  ];
  const { stdout } = await promisify(execFile)(
    "h2load",
    [...parameters, `http://${LOOPBACK}:${port}/`],
    { timeout: TIMEOUT_MS },
  );
  if (!stdout.includes(`status codes: ${count} 2xx`))
    throw new Error(`some requests failed:\n${stdout}`);
  return Number(/([\d.]+) req\/s/.exec(stdout)?.[1]);
}

function cpuNanoseconds(pid: number | undefined): number {
  const threads = readdirSync(`/proc/${pid}/task`);
  return threads.reduce(
    (sum, id) => sum + parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`, "utf8")),
    0,
  );
}

/** Envoy's CPU time for one request, in microseconds, over one round. */
export async function cpuPerRequest(
  proxy: Proxy,
  listener: string,
  headers: Header[],
  count: number,
): Promise<number> {
  const before = cpuNanoseconds(proxy.child.pid);
  await h2load(proxy.port(listener), headers, count);
  return (cpuNanoseconds(proxy.child.pid) - before) / count / 1000;
}
