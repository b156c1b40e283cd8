import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { type ClientHttp2Session, connect } from "node:http2";
import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { LOOPBACK } from "../../cli/envoy/ports.ts";
import { badEnvironment } from "../../cli/errors.ts";
import { cpuClock } from "../harness/cpu.ts";
import type { Proxy } from "../harness/proxy.ts";
import { PATH, REQUEST } from "./requests.ts";

const CPUS = availableParallelism();
const HEADERS = { ":path": `${PATH}?page=2`, ...Object.fromEntries(REQUEST) };

export function checkMachine(): void {
  if (process.platform !== "linux")
    throw badEnvironment("the benchmark reads CPU time from /proc, so it needs Linux");
}

/** Keeps the measured Envoy on one CPU, and this process with all that it starts on the others. */
export function pin(pid: number | undefined, isMeasured: boolean): void {
  const cpus = isMeasured ? "0" : `1-${Math.max(CPUS - 1, 1)}`;
  spawnSync("taskset", ["--all-tasks", "--cpu-list", "--pid", cpus, String(pid)]);
}

/** A round is `bursts` times `streams` requests at once, on each of the connections in turn. */
export interface Load {
  bursts: number;
  streams: number;
  connections?: number;
  pauseMs?: number;
}

async function request(session: ClientHttp2Session): Promise<void> {
  const stream = session.request(HEADERS).resume();
  const [[response]] = await Promise.all([once(stream, "response"), once(stream, "close")]);
  if (response[":status"] !== 200) throw new Error(`a request got ${response[":status"]}`);
}

/** Gives a function that runs one round on a listener, and tells Envoy's CPU time for a request, in microseconds. */
export function meter(
  proxy: Proxy,
  { bursts, streams, connections = 1, pauseMs }: Load,
): (listener: string) => Promise<number> {
  const nanoseconds = cpuClock(proxy.child.pid);
  const sessions: Record<string, ClientHttp2Session[]> = {};
  const open = (listener: string): ClientHttp2Session =>
    connect(`http://${LOOPBACK}:${proxy.port(listener)}`).on("error", () => undefined);

  return async (listener) => {
    const its = (sessions[listener] ??= Array.from({ length: connections }, () => open(listener)));
    const before = nanoseconds();
    for (let burst = 0; burst < bursts; burst++) {
      const session = its[burst % connections] as ClientHttp2Session;
      await Promise.all(Array.from({ length: streams }, () => request(session)));
      if (pauseMs) await sleep(pauseMs);
    }
    // Envoy logs a stream, and exports its span, after the client has its response.
    await sleep(1);
    return (nanoseconds() - before) / (bursts * streams) / 1000;
  };
}
