import type { Command } from "commander";
import { load } from "../config/load.ts";
import { configurationOf, overlaid } from "../config/settings.ts";
import { badConfiguration, badUsage, Failure, warn } from "../errors.ts";
import type { Gateway } from "../gateway/facts.ts";
import { type Installed, installedAt } from "../gateway/installed.ts";
import { commandFor, inKubectl, targetFlags, targetFor } from "../gateway/place.ts";
import { plan } from "../gateway/plan.ts";
import { openSource, type SourceFlags } from "../gateway/source.ts";
import { STANDARD_INPUT } from "../input/read.ts";
import { ask } from "../input/terminal.ts";
import { moduleBytes } from "../package.ts";
import { renderEnvoyFilter } from "../render/envoyfilter.ts";
import { DEFAULT_PLACEMENT, type Placement } from "../render/kubernetes.ts";
import { caFileOption, configOption, examples } from "./options.ts";
import { type PlacementFlags, placementOf, SIDECAR_NAME, withPlacement } from "./placement.ts";
import { print, warnOfLosses } from "./render/shared.ts";
import { withSource } from "./source.ts";

interface InitFlags extends SourceFlags, PlacementFlags {
  config?: string;
  endpoint?: string;
  caFile?: string;
  joinTracer?: boolean;
}

function refuseWhatCannotBeUpgraded(installed: Installed | undefined): void {
  const resource = installed?.resource;
  if (!resource || resource.kind === "envoyfilter") return;
  throw badUsage(`tracebridge is installed here from a registry, and an EnvoyFilter would be a second install. Delete that resource first, or upgrade it:
  kubectl get ${inKubectl(resource)} -o yaml | tracebridge render ${commandFor(resource)} -c - --url NEW-URL`);
}

/** Where the resource is, or else where the gateway is. */
function knownPlacement(
  gateway: Gateway,
  installed: Installed | undefined,
  flags: InitFlags,
  hasSpans: boolean,
): Placement {
  const applied = installed?.applied instanceof Failure ? undefined : installed?.applied?.placement;
  const target = applied?.target ?? targetFor(gateway.labels);
  // The Telemetry that comes with spans works only from the gateway's own namespace.
  const namespace = (hasSpans ? undefined : installed?.resource?.namespace) ?? gateway.namespace;
  if (!(namespace ?? flags.namespace) || !(target ?? flags.selector ?? flags.gateway))
    throw badUsage(
      'this proxy does not say its namespace and labels; give -n and --selector, or if it is not Istio\'s, use "tracebridge render envoy"',
    );
  const name =
    installed?.resource?.name ?? (gateway.isSidecar ? SIDECAR_NAME : DEFAULT_PLACEMENT.name);
  return { name, namespace, target: target ?? { labels: {} }, sidecar: gateway.isSidecar };
}

/** Through kubectl, --selector also finds the gateway. One that is wider than a canary's must not promote that. */
function keepingNarrower(flags: InitFlags, installed: Installed | undefined): InitFlags {
  const target =
    installed?.applied instanceof Failure ? undefined : installed?.applied?.placement?.target;
  if (!flags.selector || flags.name || !target || !("labels" in target)) return flags;
  const given = Object.entries(flags.selector);
  const isWider =
    given.length < Object.keys(target.labels).length &&
    given.every(([key, value]) => target.labels[key] === value);
  if (isWider)
    warn(
      `The installed selector is narrower than --selector, and is kept. To widen it, give --name too.`,
    );
  return isWider ? { ...flags, selector: target.labels } : flags;
}

function leftovers(installed: Installed | undefined, { name, namespace }: Placement): string[] {
  if (!installed) return [];
  const { resource, applied } = installed;
  if (!resource)
    return [
      `This replaces the installed EnvoyFilter if that is ${name} in ${namespace}. If not, delete that one after you apply this.`,
    ];
  const isReplaced = resource.name === name && resource.namespace === namespace;
  if (!isReplaced)
    return [
      `This does not replace the installed one. To remove that: kubectl delete ${inKubectl(resource)}`,
    ];
  return applied
    ? []
    : [
        "A dump does not show which pods the installed one selects. If they are others, give --selector.",
      ];
}

async function init(file: string | undefined, flags: InitFlags): Promise<void> {
  if (file === STANDARD_INPUT && flags.config === STANDARD_INPUT)
    throw badUsage("standard input can bring the dump or the settings, not both");
  const given = await load(flags.config);
  const source = await openSource(file, flags);
  const { gateway } = source;
  const installed = installedAt(source);
  refuseWhatCannotBeUpgraded(installed);
  if (gateway.chains.length === 0 && !installed)
    warn(
      "This gateway has no HTTP listener yet, so whether it traces cannot be told. Run init again once it has one.",
    );

  const configuration = installed?.configuration;
  if (installed && !configuration && !flags.config) {
    const why = installed.filter.refusal ?? "Envoy has none";
    throw badConfiguration(
      `the installed settings cannot be kept (${why}); give them anew with -c`,
    );
  }
  const changes = flags.endpoint
    ? overlaid(given.configuration.written, { spans: { endpoint: flags.endpoint } })
    : given.configuration.written;
  const { written, joinTracer, reasons } = await plan(gateway, {
    installed: configuration && { configuration, isJoined: installed.isJoined },
    given: changes,
    joinTracer: flags.joinTracer ?? given.install?.isJoined,
    askForEndpoint: (why) =>
      ask(`tracebridge: ${why}.\nIts HOST:PORT: `, `${why}: give --endpoint HOST:PORT`),
  });

  const fitted = configurationOf(written);
  const placement = placementOf(
    keepingNarrower(flags, installed),
    knownPlacement(gateway, installed, flags, fitted.settings.spans !== undefined),
  );
  const module = installed?.filter.modulePath ?? moduleBytes();
  const caFile =
    flags.caFile ??
    given.install?.caFile ??
    gateway.clusters.get(configuration?.settings.spans?.cluster ?? "")?.caFile;
  const manifest = renderEnvoyFilter({
    ...placement,
    configuration: fitted,
    joinTracer,
    module,
    caFile,
  });
  const place = `This is for -n ${placement.namespace} ${targetFlags(placement.target)}${placement.sidecar ? " --sidecar" : ""}.`;
  for (const line of [place, ...reasons, ...leftovers(installed, placement)]) warn(line);
  if (!(installed?.applied instanceof Failure)) warnOfLosses(installed?.applied, "envoyfilter");
  print(manifest);
}

export function addInit(program: Command): void {
  const command = program
    .command("init")
    .description("read a live gateway, and print the manifest that fits it");
  withPlacement(
    withSource(command),
    "the gateway's",
    "the labels of the gateway's pods (default: from the gateway)",
  )
    .addOption(configOption())
    .option("--endpoint <host:port>", "export spans to this OTLP receiver")
    .addOption(caFileOption())
    .option("--join-tracer", "keep Envoy's own tracer, and join it")
    .option("--no-join-tracer", "replace it, even if that loses something")
    .addHelpText(
      "after",
      `\nIt changes nothing itself. Run again, it is the upgrade. -c is laid over what it finds.\n${examples(
        "tracebridge init | kubectl apply -f -",
        "istioctl proxy-config all POD -n ingress -o json | tracebridge init - -c my.yaml",
      )}`,
    )
    .action(init);
}
