import type { Command } from "commander";
import { diagnose, type Diagnosis } from "../doctor/diagnose.ts";
import type { Finding } from "../doctor/findings/finding.ts";
import { badUsage, EXIT, onOneLine } from "../errors.ts";
import { openSource, type SourceFlags } from "../gateway/source.ts";
import { LIMITS, nameOf, readText } from "../input/read.ts";
import { examples } from "./options.ts";
import { withTarget } from "./placement.ts";
import { withSource } from "./source.ts";

interface DoctorFlags extends SourceFlags {
  stats?: string;
  json?: boolean;
}

function describe({ level, problem, cause, remedy, advice }: Finding): string[] {
  return [
    `${level === "fault" ? "FAULT" : "Warning"}: ${problem}`,
    `  Cause:  ${cause}`,
    `  Remedy: ${remedy}`,
    ...(advice ? [`  Note:   ${advice}`] : []),
  ];
}

function verdict({ ok, mode, findings, unknown }: Diagnosis): string {
  const faults = findings.filter(({ level }) => level === "fault").length;
  if (!ok) return `${faults} fault${faults > 1 ? "s" : ""}.`;
  return unknown.length === 0
    ? `No fault: tracebridge runs here in the ${mode} mode.`
    : `No fault in what could be seen. tracebridge is set up here for the ${mode} mode.`;
}

function report(diagnosis: Diagnosis): string {
  const ending = [verdict(diagnosis), ...diagnosis.unknown.map((doubt) => `Not known: ${doubt}`)];
  return [...diagnosis.findings.map(describe), ending]
    .map((lines) => lines.map(onOneLine).join("\n"))
    .join("\n\n");
}

async function readStats(file: string): Promise<string> {
  const text = await readText(file, LIMITS.json, "Envoy's /stats");
  if (!/^\S+: \d+\r?$/m.test(text))
    throw badUsage(`${nameOf(file)} is not the text of Envoy's /stats`);
  return text;
}

async function doctor(file: string | undefined, flags: DoctorFlags): Promise<void> {
  if ((file ?? flags.admin) && (flags.namespace ?? flags.selector ?? flags.gateway))
    throw badUsage(
      "-n, --selector and --gateway choose a gateway for kubectl, and have no use beside a dump or --admin",
    );
  const source = await openSource(file, flags);
  const diagnosis = diagnose(
    source,
    await (flags.stats ? readStats(flags.stats) : source.stats?.()),
  );
  console.log(flags.json ? JSON.stringify(diagnosis, null, 2) : report(diagnosis));
  if (!diagnosis.ok) process.exitCode = EXIT.badConfiguration;
}

export function addDoctor(program: Command): void {
  const command = program
    .command("doctor")
    .description("read a live gateway, and say what is wrong and how to mend it");
  withTarget(withSource(command), "any", "the labels of the gateway's pods")
    .option("--stats <file>", "the text of Envoy's /stats, to go with a dump")
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      examples("tracebridge doctor", "tracebridge doctor --admin 127.0.0.1:15000 --json"),
    )
    .action(doctor);
}
