import type { Command } from "commander";
import { loadAll } from "../load/load.ts";
import { badConfiguration, badUsage, onOneLine, report, warn } from "../errors.ts";
import { nameOf } from "../input/read.ts";
import { at, plainValue } from "../input/tree.ts";
import type { ManifestInstall, Remark } from "../manifest/install.ts";
import { whyApplyWouldFail } from "../render/apply-limit.ts";
import { CONFIG_FILE_HELP, examples } from "./options.ts";

/** A resource that was read back from a cluster has been applied already. */
function aboutSize({ document }: ManifestInstall): Remark[] {
  const caution =
    !at(document, "metadata.uid") && whyApplyWouldFail(plainValue(document) as object);
  return caution ? [{ line: document.line, caution }] : [];
}

async function check(file: string): Promise<void> {
  const remarks = (await loadAll(file)).flatMap(({ install }) =>
    install ? [...install.extras, ...aboutSize(install)] : [],
  );
  for (const { line, caution, fault } of remarks) {
    if (fault) throw badConfiguration(`${nameOf(file)}:${line}: ${fault}`);
    if (caution) warn(`${nameOf(file)}:${line}: ${caution}`);
  }
  console.log(`${onOneLine(file)}: ok`);
}

export function addCheck(program: Command): void {
  program
    .command("check")
    .description(
      "check that the module accepts your settings, and that Envoy would load a manifest",
    )
    .argument("[file...]", CONFIG_FILE_HELP)
    .option(
      "-c, --config <file>",
      "the same as a file argument",
      (file: string, earlier: string[] = []) => [...earlier, file],
    )
    .addHelpText(
      "after",
      examples(
        "tracebridge check my.yaml",
        "kubectl get envoyfilter tracebridge -n istio-system -o yaml | tracebridge check -",
      ),
    )
    .action(async (named: string[], { config = [] }: { config?: string[] }) => {
      const files = [...config, ...named];
      if (files.length === 0) throw badUsage("name a file to check, or - for standard input");
      for (const file of files) await check(file).catch(report);
    });
}
