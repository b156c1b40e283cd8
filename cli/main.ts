#!/usr/bin/env node
import { Command } from "commander";
import { addCheck } from "./commands/check.ts";
import { addExplain } from "./commands/explain.ts";
import { addImage } from "./commands/image.ts";
import { examples } from "./commands/options.ts";
import { addRender } from "./commands/render.ts";
import { addRun } from "./commands/run.ts";
import { EXIT, reportingFailure } from "./errors.ts";
import { VERSION } from "./package.ts";

// A reader such as `head` may close the pipe early, which is no fault.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
  process.exit();
});

const program = new Command("tracebridge")
  .description(
    "One trace id from the load balancer to every service and log, at an Envoy or Istio gateway.",
  )
  .version(VERSION)
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXIT.usage))
  .addHelpText(
    "after",
    `${examples("tracebridge run", "tracebridge check my.yaml", "tracebridge render envoyfilter -c my.yaml | kubectl apply -f -")}

Exit status: 0 done, 1 the configuration is refused, 2 wrong usage, 3 this machine lacks something.`,
  );
for (const add of [addExplain, addCheck, addRun, addRender, addImage]) add(program);

await reportingFailure(() => program.parseAsync());
