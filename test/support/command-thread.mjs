// Runs the built command again and again in one thread, since loading it takes far longer than most runs.

import childProcess from "node:child_process";
import { syncBuiltinESMExports } from "node:module";
import { Readable } from "node:stream";
import { workerData } from "node:worker_threads";
import { kubectl } from "./kubectl.mjs";

const { port, finished } = workerData;

// One run calls kubectl several times, so its stand-in answers in this thread too.
const { spawnSync } = childProcess;
childProcess.spawnSync = (program, args, options) =>
  program === "kubectl" && process.env.CLUSTER
    ? kubectl(args, process.env.CLUSTER)
    : spawnSync(program, args, options);
const { execFile } = childProcess;
childProcess.execFile = (program, args, options, done) => {
  if (program !== "kubectl" || !process.env.CLUSTER) return execFile(program, args, options, done);
  const { status, stdout, stderr } = kubectl(args, process.env.CLUSTER);
  done(status === 0 ? null : new Error("kubectl failed"), stdout, stderr);
};
syncBuiltinESMExports();

async function run({ words, input, env }) {
  const output = { stdout: "", stderr: "" };
  for (const name of Object.keys(output)) {
    process[name].write = (text) => {
      output[name] += text;
      return true;
    };
  }
  const stdin = Readable.from([Buffer.from(input)]);
  Object.defineProperty(process, "stdin", { value: stdin, configurable: true });
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);
  process.exitCode = 0;

  const { report } = await import("../../build/cli/errors.js");
  const { runCommand } = await import("../../build/cli/program.js");
  await runCommand(words).catch(report);
  return { status: process.exitCode, ...output };
}

port.on("message", async (request) => {
  port.postMessage(await run(request).catch((error) => ({ error })));
  Atomics.store(finished, 0, 1);
  Atomics.notify(finished, 0);
});
