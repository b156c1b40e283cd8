// One HTTP connection manager of a live proxy.

import { explained } from "../config/accept.ts";
import { readSettings, RefusedSettings } from "../config/settings.ts";
import { isOurFile, isOurModule, isOurName } from "../manifest/ours.ts";
import type { Install } from "../install.ts";
import { digestInPath, releaseOfModule, releaseWithDigest } from "../module/release.ts";
import { isConversion } from "../render/join/seal.ts";
import type { Logger } from "../render/logs/carried.ts";
import { KEEP_SERVING, type Stage, stageOf } from "../render/wasm-filter.ts";
import { get, listAt, oncePerTable, sorted, textAt, typeOf } from "./json.ts";
import { type OutboundFilter, outboundFilterOf } from "./outbound.ts";
import { type Route, routesOf } from "./routes.ts";
import { type Tracer, tracerOf } from "./tracer.ts";

/** By ECDS, a dump shows the latest settings that were sent, even if Envoy refused them. */
export interface OurFilter extends Pick<
  Install,
  "configuration" | "refusal" | "modulePath" | "release"
> {
  name: string;
  stage?: Stage;
  /** Whether it comes apart from its listener, by ECDS. */
  isDiscovered: boolean;
  /** The control plane's version of it, if so. */
  version?: string;
  /** When Envoy was sent it, if so, in milliseconds since 1970. */
  sentAt?: number;
  /** Whether it runs only on the routes that enable it. */
  isDisabled: boolean;
  /** Whether it asks the module to accept bad settings. */
  keepsServing?: boolean;
  /** Why Envoy cannot have loaded it, if the dump shows that. */
  defect?: "notSent" | "notPulled" | "damaged";
}

export interface Chain {
  listener: string;
  isOutbound: boolean;
  /** In the order of the chain. */
  ours: OurFilter[];
  upstream: OurFilter[];
  outbound?: OutboundFilter;
  filtersAhead: string[];
  /** The joined mode's. */
  conversions: unknown[];
  tracer?: Tracer;
  loggers: Logger[];
  /** Whether a patch that is not ours gives the router upstream filters. */
  hasOthersUpstream: boolean;
  /** As the dump has them, for the table of what a tracer does. They may hold secrets. */
  raw: { manager: unknown; filters: { name: string; config: unknown }[]; routeTable: unknown };
  /** Kinds of upgrade whose own filters leave ours out. */
  upgradesWithout: string[];
  /** For each route, which of `ours` run on it. */
  routes: Route[];
  /** Plugins whose module Istio's agent could not fetch. They may be anyone's. */
  notPulled: string[];
}

/** These neither answer a request nor touch its trace. */
const HARMLESS = /^(istio\.metadata_exchange|envoy\.filters\.http\.health_check)$/;

/** Istio's agent puts an RBAC filter with this prefix in the place of a module that it cannot fetch. */
const isPlaceholder = (filter: unknown): boolean =>
  /^wasm-default-(allow|deny)$/.test(textAt(filter, "rules_stat_prefix") ?? "");

/** The parts of a dump that a connection manager refers to. */
export interface Referred {
  /** Each filter that came by ECDS, by name. */
  discovered: Map<string, unknown>;
  routeTables: Map<string, unknown>;
  bootstrapTracer: unknown;
}

/** Hundreds of chains may hold the same filter, and reading its settings takes an instance of the module. */
export class ChainReader {
  private readonly settings = new Map<string, Pick<OurFilter, "configuration" | "refusal">>();
  private readonly releases = new Map<unknown, string | undefined>();
  private readonly routes = oncePerTable(() => new Map<string, Route[]>());

  constructor(private readonly referred: Referred) {}

  read(listener: string, isOutbound: boolean, manager: unknown): Chain {
    const filters = listAt(manager, "http_filters");
    const read = filters.map((filter) => this.ourFilter(filter));
    const ours = read.filter((filter) => filter !== undefined);
    const table =
      get(manager, "route_config") ??
      this.referred.routeTables.get(textAt(manager, "rds.route_config_name") ?? "");
    const names = filters.map((filter) => textAt(filter, "name") ?? "");
    const upstreamFilters = listAt(filters.at(-1), "typed_config.upstream_http_filters");
    const lacksOurs = (upgrade: unknown): boolean =>
      listAt(upgrade, "filters").length > 0 &&
      !listAt(upgrade, "filters").some((filter) => this.ourFilter(filter));
    return {
      listener,
      isOutbound,
      ours,
      upstream: upstreamFilters.flatMap((filter) => this.ourFilter(filter) ?? []),
      outbound: outboundFilterOf(filters.at(-1)),
      filtersAhead: names
        .slice(0, Math.max(read.findIndex(Boolean), 0))
        .filter((name) => !HARMLESS.test(name) && !isOurName(name)),
      conversions: listAt(manager, "early_header_mutation_extensions").filter((it) =>
        isConversion(textAt(it, "name")),
      ),
      tracer: tracerOf(manager, this.referred.bootstrapTracer),
      loggers: accessLogsOf(manager),
      hasOthersUpstream:
        upstreamFilters.length > 0 && !upstreamFilters.some((it) => isOurName(textAt(it, "name"))),
      raw: {
        manager,
        filters: filters.flatMap((filter, index) => {
          const name = names[index] ?? "";
          const config = get(filter, "typed_config") ?? this.sentAs(name);
          return read[index] || isOurName(name) ? [] : { name, config };
        }),
        routeTable: table,
      },
      upgradesWithout: listAt(manager, "upgrade_configs")
        .filter(lacksOurs)
        .map((upgrade) => textAt(upgrade, "upgrade_type") ?? ""),
      routes: this.routesOnce(table, ours),
      notPulled: names.filter((name) => isPlaceholder(this.sentAs(name))),
    };
  }

  private sentAs(name: string): unknown {
    return get(this.referred.discovered.get(name), "ecds_filter.typed_config");
  }

  private ourFilter(filter: unknown): OurFilter | undefined {
    const name = textAt(filter, "name") ?? "";
    const isDiscovered = get(filter, "config_discovery") !== undefined;
    const common = { name, isDiscovered, isDisabled: get(filter, "disabled") === true };
    const wasm = isDiscovered ? this.sentAs(name) : get(filter, "typed_config");
    const plugin = get(wasm, typeOf(wasm) === "TypedStruct" ? "value.config" : "config");
    if (!get(plugin, "vm_config")) {
      if (!isDiscovered || !(isOurName(name) || /\/[^/]*\.tracebridge(~.*)?$/.test(name)))
        return undefined;
      const defect = isPlaceholder(wasm) ? "notPulled" : "notSent";
      return { ...common, stage: stageOf(name.replace(/\..*\./, ".")), defect };
    }

    const modulePath = textAt(plugin, "vm_config.code.local.filename");
    const inline = textAt(plugin, "vm_config.code.local.inline_bytes") ?? "";
    const names = [textAt(plugin, "name"), textAt(plugin, "root_id")];
    if (!names.some(isOurName) && !isOurFile(modulePath) && !isOurModule(inline)) return undefined;
    const sent = this.referred.discovered.get(name);
    const isDamaged = inline !== "" && !WebAssembly.validate(Buffer.from(inline, "base64"));
    return {
      ...common,
      version: textAt(sent, "version_info"),
      sentAt: Date.parse(textAt(sent, "last_updated") ?? "") || undefined,
      stage: stageOf(textAt(plugin, "root_id")),
      keepsServing: names.some((it) => it?.endsWith(KEEP_SERVING)),
      defect: isDamaged ? "damaged" : undefined,
      modulePath,
      release: this.releaseOnce(get(plugin, "vm_config.code")),
      ...this.readOnce(textAt(plugin, "configuration.value") ?? ""),
    };
  }

  private routesOnce(table: unknown, filters: OurFilter[]): Route[] {
    const known = this.routes(table);
    const key = JSON.stringify(filters.map(({ name, isDisabled }) => [name, isDisabled]));
    if (!known.has(key)) known.set(key, routesOf(table, filters));
    return known.get(key) ?? [];
  }

  private releaseOnce(code: unknown): string | undefined {
    const key = textAt(code, "local.inline_bytes") ?? code;
    if (!this.releases.has(key)) this.releases.set(key, releaseOfCode(code));
    return this.releases.get(key);
  }

  private readOnce(json: string): Pick<OurFilter, "configuration" | "refusal"> {
    let result = this.settings.get(json);
    if (result) return result;
    try {
      result = { configuration: readSettings(json) };
    } catch (error) {
      if (!(error instanceof RefusedSettings)) throw error;
      result = { refusal: explained(error) };
    }
    this.settings.set(json, result);
    return result;
  }
}

/** By a plugin's `vm_config.code`. */
function releaseOfCode(code: unknown): string | undefined {
  const inline = textAt(code, "local.inline_bytes");
  if (inline) return releaseOfModule(Buffer.from(inline, "base64"));
  return releaseWithDigest(
    textAt(code, "remote.sha256") ?? digestInPath(textAt(code, "local.filename")),
  );
}

export const accessLogsOf = (holder: unknown): Logger[] =>
  listAt(holder, "access_log").map((it) => ({
    name: textAt(it, "name"),
    ...(get(it, "filter") !== undefined && { filter: sorted(get(it, "filter")) }),
    typed_config: sorted(Object(get(it, "typed_config"))),
  }));
