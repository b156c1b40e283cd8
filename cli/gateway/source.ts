// Where the facts of a live gateway come from.

import { badEnvironment, badUsage, Failure, reasonOf, warn } from "../errors.ts";
import { LIMITS, nameOf, readAll, readText, STANDARD_INPUT } from "../input/read.ts";
import { ask } from "../input/terminal.ts";
import { selectorText } from "../render/kubernetes.ts";
import { forShell } from "../shell.ts";
import { type Gateway, readGateway } from "./facts.ts";
import {
  adminPage,
  currentContext,
  type Pod,
  proxyPods,
  resourceText,
  telemetriesIn,
} from "./kubectl.ts";
import { flagsFor, GATEWAY_API_LABEL, type Resource, targetFlags, targetFor } from "./place.ts";

const STATS = "stats?filter=tracebridge";
const ADMIN_TIMEOUT_MS = 120_000;

export interface SourceFlags {
  admin?: URL;
  namespace?: string;
  selector?: Record<string, string>;
  gateway?: string;
}

export interface Source {
  gateway: Gateway;
  /** What to put after `tracebridge init` to reach the same gateway. */
  words: string;
  /** Envoy's /stats, where it can be had. */
  stats?(): Promise<string>;
  /** A resource as the cluster has it, where it can be had. */
  applied?(resource: Resource): string;
  /** The Telemetry resources of the gateway's namespace, where they can be had. */
  telemetries?(): unknown[];
  /** The pod that was read, if kubectl chose it. */
  pod?: string;
}

export async function openSource(file: string | undefined, flags: SourceFlags): Promise<Source> {
  if (file !== undefined && flags.admin) throw badUsage("give a config dump or --admin, not both");
  if (flags.admin) return fromAdmin(flags.admin);
  if (file === undefined) return fromKubectl(flags);
  const gateway = readGateway(await readText(file, LIMITS.json, "a config dump"), nameOf(file));
  const words =
    file === STANDARD_INPUT ? flagsFor(gateway.namespace, gateway.labels) : forShell(file);
  return { gateway, words: words ? ` ${words}` : "" };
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
  return { gateway, words: ` --admin ${forShell(base)}`, stats: () => page(STATS) };
}

async function fromKubectl({ namespace, selector, gateway }: SourceFlags): Promise<Source> {
  const context = currentContext();
  const labels = gateway ? { [GATEWAY_API_LABEL]: gateway } : selector;
  const pods = proxyPods(namespace, labels && selectorText(labels));
  const flagsOf = (pod: Pod): string =>
    `-n ${forShell(pod.namespace)} ${targetFlags(selector ? { labels: selector } : (targetFor(pod.labels) ?? { labels: pod.labels }))}`;
  const workloads = new Map(pods.map((pod) => [flagsOf(pod), pod]));
  if (workloads.size === 0)
    throw badUsage(
      `no running Istio gateway was found in the context ${context}; name its pods with -n and --selector.
For Envoy Gateway, run "kubectl port-forward -n envoy-gateway-system POD 19000", and give --admin 127.0.0.1:19000`,
    );

  const words = await choose([...workloads.keys()].sort(), context);
  const pod = workloads.get(words) as Pod;
  warn(`reading the pod ${pod.name} in ${pod.namespace}, in the context ${context}`);
  return {
    gateway: readGateway(adminPage(pod, "config_dump"), `the config dump of ${pod.name}`),
    words: ` ${words}`,
    stats: async () => adminPage(pod, STATS),
    applied: resourceText,
    telemetries: () => telemetriesIn(pod.namespace),
    pod: pod.name,
  };
}

async function choose(gateways: string[], context: string): Promise<string> {
  if (gateways.length === 1) return gateways[0] as string;
  const list = `the context ${context} has several gateways:\n${gateways.map((flags, index) => `  ${index + 1}  ${flags}`).join("\n")}\n`;
  const advice = `${list}give the flags of one`;
  const chosen = gateways[Number(await ask(`tracebridge: ${list}Which one? `, advice)) - 1];
  if (!chosen) throw badUsage(advice);
  return chosen;
}
