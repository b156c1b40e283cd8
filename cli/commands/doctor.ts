import type { Command } from "commander";
import { diagnose, type Diagnosis } from "../doctor/diagnose.ts";
import type { Finding } from "../doctor/findings/finding.ts";
import { badUsage, EXIT, onOneLine } from "../errors.ts";
import { openSource } from "../gateway/open.ts";
import { comparedWithOurs } from "../module/release.ts";
import { type SourceFlags } from "../gateway/source.ts";
import { LIMITS, nameOf, readText } from "../input/read.ts";
import { packagePath, VERSION } from "../package.ts";
import { load } from "../load/files.ts";
import { configOption, examples, refuseBothFromInput } from "./options.ts";
import { withTarget } from "./placement.ts";
import { withSource } from "./source.ts";

interface DoctorFlags extends SourceFlags {
  config?: string[];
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

function verdict({ ok, mode, outbound, findings, unknown }: Diagnosis): string {
  const faults = findings.filter(({ level }) => level === "fault").length;
  if (!ok) return `${faults} fault${faults > 1 ? "s" : ""}.`;
  if (mode === "none" && outbound) return "No fault: this proxy has only an outbound install.";
  return unknown.length === 0
    ? `No fault: tracebridge runs here in the ${mode} mode.`
    : `No fault was found, but some checks were not possible. tracebridge is set up here for the ${mode} mode.`;
}

function versionLines({ version, mode, hasCounters }: Diagnosis): string[] {
  if (!version && mode === "none") return [];
  if (!version) {
    const hint = hasCounters
      ? "Releases before 1.0.0 report no version."
      : "Give Envoy's /stats with --stats FILE.";
    return [`Version: not known. ${hint}`];
  }
  const order = comparedWithOurs(version);
  if (order === 0) return [`Version: ${version}`];
  const advice =
    order < 0
      ? `What an upgrade changes is in ${packagePath("CHANGELOG.md")}.`
      : "Upgrade the command.";
  return [`Version: ${version}, and this command is ${VERSION}. ${advice}`];
}

const outboundLines = ({ outbound }: Diagnosis): string[] =>
  outbound
    ? [
        `Outbound: the install is for calls to ${outbound.join(", ")}. It cannot see a call that the service encrypts.`,
      ]
    : [];

function report(diagnosis: Diagnosis): string {
  const doubts = diagnosis.unknown.map((doubt) => `Not known: ${doubt}`);
  const ending = [
    verdict(diagnosis),
    ...doubts,
    ...outboundLines(diagnosis),
    ...versionLines(diagnosis),
  ];
  return [...diagnosis.findings.map(describe), ending]
    .map((lines) => lines.map(onOneLine).join("\n"))
    .join("\n\n");
}

async function readStats(file: string): Promise<string> {
  const text = await readText(file, LIMITS.json, "Envoy's /stats");
  if (!/^\S+: \d+\r?$/m.test(text))
    throw badUsage(
      `${nameOf(file)} is not the text of Envoy's /stats; give the output of that admin page, in its text format`,
    );
  return text;
}

async function doctor(file: string | undefined, flags: DoctorFlags): Promise<void> {
  if ((file ?? flags.admin) && (flags.namespace ?? flags.selector ?? flags.gateway))
    throw badUsage(
      "-n, --selector and --gateway are only for kubectl, which is not used with a config dump or --admin; leave them out",
    );
  refuseBothFromInput("the config dump", file, flags.config);
  const wanted = flags.config && {
    files: flags.config,
    settings: (await load(flags.config)).configuration.settings,
  };
  const source = await openSource(file, flags);
  const diagnosis = diagnose(
    source,
    await (flags.stats ? readStats(flags.stats) : source.readStats?.()),
    wanted,
  );
  console.log(flags.json ? JSON.stringify(diagnosis, null, 2) : report(diagnosis));
  if (!diagnosis.ok) process.exitCode = EXIT.badConfiguration;
}

export function addDoctor(program: Command): void {
  const command = program
    .command("doctor")
    .description("read a live gateway, and say what is wrong and how to fix it");
  withTarget(
    withSource(command),
    "all namespaces",
    "the labels of the gateway's pods, such as istio=ingress",
  )
    .option(
      "--stats <file>",
      "a file with the text of Envoy's /stats, which has the counters that a config dump lacks",
    )
    .addOption(configOption("settings or a manifest, to compare the gateway's settings with"))
    .option("--json", "print the findings as JSON")
    .addHelpText(
      "after",
      `
doctor changes nothing. It prints each finding with its cause and a command
that you can run. The exit status is 1 if it finds a fault, and 0 if it finds
only warnings or nothing.
${examples(
  "tracebridge doctor",
  "tracebridge doctor -n ingress --selector istio=ingress",
  "tracebridge doctor --admin 127.0.0.1:15000 --json",
  "tracebridge doctor dump.json --stats stats.txt",
)}`,
    )
    .action(doctor);
}
