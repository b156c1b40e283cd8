import type { Command } from "commander";
import { loadAll } from "../config/load.ts";
import { examples } from "./options.ts";

export function addCheck(program: Command): void {
  program
    .command("check")
    .description("validate a configuration with the module's own reader")
    .argument(
      "<file...>",
      "settings as YAML or JSON, or one of our manifests; - for standard input",
    )
    .addHelpText(
      "after",
      examples(
        "tracebridge check my.yaml",
        "kubectl get envoyfilter tracebridge -n istio-system -o yaml | tracebridge check -",
      ),
    )
    .action((files: string[]) => {
      for (const file of files) {
        loadAll(file);
        console.log(`${file}: ok`);
      }
    });
}
