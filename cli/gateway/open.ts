// Reads a live gateway from a config dump, its admin port or kubectl.

import { badEnvironment, badUsage, Failure, reasonOf } from "../errors.ts";

import { LIMITS, nameOf, readAll, readText, STANDARD_INPUT } from "../input/read.ts";

import { forShell } from "../shell.ts";

import { readGateway } from "./facts.ts";

import { fromKubectl } from "./from-kubectl.ts";

import { flagsFor } from "./selectors.ts";

import type { Source, SourceFlags } from "./source.ts";

const STATS = "stats?filter=tracebridge";
const ADMIN_TIMEOUT_MS = 120_000;

export async function openSource(file: string | undefined, flags: SourceFlags): Promise<Source> {
  if (file !== undefined && flags.admin) throw badUsage("give a config dump or --admin, not both");
  if (flags.context !== undefined && (file ?? flags.admin))
    throw badUsage(
      "--context is only for kubectl, which is not used with a config dump or --admin; leave it out",
    );
  if (flags.admin) return fromAdmin(flags.admin);
  if (file === undefined) return fromKubectl(flags, STATS);
  const gateway = readGateway(await readText(file, LIMITS.json, "a config dump"), nameOf(file));
  const given =
    file === STANDARD_INPUT ? flagsFor(gateway.namespace, gateway.labels) : forShell(file);
  return { gateway, commandArguments: given ? ` ${given}` : "" };
}

async function fromAdmin(url: URL): Promise<Source> {
  const base = url.origin + url.pathname.replace(/\/*(config_dump)?$/, "");
  const page = async (path: string): Promise<string> => {
    try {
      const reply = await fetch(`${base}/${path}`, {
        redirect: "manual",
        signal: AbortSignal.timeout(ADMIN_TIMEOUT_MS),
      });
      if (!reply.ok || !reply.body)
        throw badUsage(`${base}/${path} answers ${reply.status}; is that Envoy's admin port?`);
      return await readAll(reply.body as unknown as AsyncIterable<Uint8Array>, base, LIMITS.json);
    } catch (error) {
      throw error instanceof Failure
        ? error
        : badEnvironment(`cannot read ${base}: ${reasonOf((error as Error).cause ?? error)}`);
    }
  };
  const gateway = readGateway(await page("config_dump"), `${base}/config_dump`);
  return { gateway, commandArguments: ` --admin ${forShell(base)}`, readStats: () => page(STATS) };
}
