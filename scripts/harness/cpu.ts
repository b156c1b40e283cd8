import { readdirSync, readFileSync } from "node:fs";

/** Gives a function that tells how many nanoseconds of CPU a process's present threads have used. */
export function cpuClock(pid: number | undefined): () => number {
  const threads = readdirSync(`/proc/${pid}/task`).map((id) => `/proc/${pid}/task/${id}/schedstat`);
  return () => threads.reduce((sum, path) => sum + parseInt(readFileSync(path, "utf8")), 0);
}
