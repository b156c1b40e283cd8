import type { Command } from "commander";
import { readText, STANDARD_INPUT } from "../config/decode.ts";
import { loadConfiguration } from "../config/load.ts";
import { badUsage } from "../errors.ts";
import { explain } from "../explain/explain.ts";
import { headerFromFlag, pastedHeaders } from "../explain/input.ts";
import { report } from "../explain/report.ts";
import type { Header } from "../host/header.ts";
import { configOption, examples } from "./options.ts";

interface ExplainFlags {
  config?: string;
  header?: string[];
  json?: boolean;
}

function givenHeaders({ config, header }: ExplainFlags): Header[] {
  if (header) return header.map(headerFromFlag);
  if (config === STANDARD_INPUT)
    throw badUsage("the configuration takes standard input, so give the headers with -H");
  if (process.stdin.isTTY) console.error("Paste the request's headers, then press Ctrl-D.");
  return pastedHeaders(readText(STANDARD_INPUT));
}

export function addExplain(program: Command): void {
  program
    .command("explain")
    .description("run the real module on some headers, and say what it did and why")
    .addOption(configOption())
    .option(
      "-H, --header <'name: value'>",
      "a request header; without any, they are read from standard input",
      (line: string, earlier: string[] = []) => [...earlier, line],
    )
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      examples(
        "tracebridge explain -H 'x-amzn-trace-id: Root=1-67a1f3c2-5be8d1047c9a2e63f0b4d718'",
        "curl -sv -H 'traceparent: nonsense' http://127.0.0.1:10000/ 2>&1 | tracebridge explain -c my.yaml",
      ),
    )
    .action((flags: ExplainFlags) => {
      const explanation = explain(loadConfiguration(flags.config), givenHeaders(flags));
      console.log(flags.json ? JSON.stringify(explanation, null, 2) : report(explanation));
    });
}
