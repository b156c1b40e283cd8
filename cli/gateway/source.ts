// Where the facts of a live gateway come from.

import { badEnvironment, badUsage, Failure, reasonOf } from "../errors.ts";
import { LIMITS, nameOf, readAll, readText, STANDARD_INPUT } from "../input/read.ts";
import { forShell } from "../shell.ts";
import { type Gateway, readGateway } from "./facts.ts";
import { fromKubectl, type Surroundings } from "./from-kubectl.ts";
import type { Origin } from "./kubectl.ts";
import type { Resource } from "./resources.ts";
import { flagsFor } from "./selectors.ts";

const STATS = "stats?filter=tracebridge";
const ADMIN_TIMEOUT_MS = 120_000;

export interface SourceFlags {
  admin?: URL;
  namespace?: string;
  selector?: Record<string, string>;
  gateway?: string;
  /** Of an install. */
  name?: string;
  context?: string;
}

export interface Source {
  gateway: Gateway;
  /** What to put after `tracebridge init` to reach the same gateway. Each argument has a space before it. */
  commandArguments: string;
  /** Envoy's /stats, where it can be had. */
  stats?(): Promise<string>;
  /** A resource as the cluster has it, where it can be had. */
  applied?(resource: Resource): string;
  /** What kubectl says against a manifest, if anything, when it has the API server try it. */
  dryRun?(manifest: string): string | undefined;
  /** Set if the gateway was read through kubectl, as is `surroundings`. */
  origin?: Origin;
  surroundings?: Surroundings;
}

/** The part of a source that is plain facts. */
export type Seen = Pick<Source, "gateway" | "surroundings">;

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
  return { gateway, commandArguments: ` --admin ${forShell(base)}`, stats: () => page(STATS) };
}
