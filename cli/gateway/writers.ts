// What else at a proxy writes or removes a trace header.

import { allUnder, distinct, get, listAt, textAt, typeOf } from "../input/json.ts";
import { isConversion } from "../render/join/seal.ts";
import type { Chain } from "./chain.ts";

export interface Writer {
  kind: "filter" | "route" | "early mutation";
  name: string;
  header: string;
  /** `adds` keeps a header that is there, and so makes a second copy. */
  verb: "adds" | "sets" | "removes";
}

type Write = Pick<Writer, "header" | "verb">;

const LUA_CALL = /:\s*(add|replace|remove)\s*\(\s*(?:["']([\w-]+)["']|(\w+))/g;
const LUA_CONSTANT = /(\w+)\s*=\s*["']([\w-]+)["']/g;
/** A comment, or the function for responses up to the next named function. */
const LUA_BESIDE_REQUESTS =
  /--\[\[[^]*?\]\]|(?<=^|\s)--.*|function\s+envoy_on_response[^]*?(?=function\s+\w|$(?![^]))/gm;
const LUA_VERBS = { add: "adds", replace: "sets", remove: "removes" } as const;
const OF_RESPONSES = /^(response_|query_parameter)/;

function writesInLua(script: string): Write[] {
  const code = script.replace(LUA_BESIDE_REQUESTS, "");
  const constants = new Map([...code.matchAll(LUA_CONSTANT)].map(([, name, text]) => [name, text]));
  return [...code.matchAll(LUA_CALL)].map(([, call, literal, name]) => ({
    header: literal ?? constants.get(name) ?? "",
    verb: LUA_VERBS[call as "add"],
  }));
}

/** The Lua filters whose script is in a file on the proxy. */
export const unreadScriptsIn = (chains: Chain[]): string[] =>
  distinct(
    chains
      .flatMap(({ raw }) => raw.filters)
      .flatMap(({ name, config }) =>
        typeOf(config) === "Lua" && allUnder(config, "filename").length > 0 ? name : [],
      ),
  );

function writesIn(value: unknown, key = "", found: Write[] = []): Write[] {
  if (typeof value === "string") {
    if (/^(remove|request_headers_to_remove)$/.test(key))
      found.push({ header: value, verb: "removes" });
    if (value.includes("envoy_on_request")) found.push(...writesInLua(value));
  } else if (Array.isArray(value)) {
    for (const item of value) writesIn(item, key, found);
  } else if (typeof value === "object" && value !== null) {
    const header = /^(append|request_headers_to_add)$/.test(key) && textAt(value, "header.key");
    const action =
      textAt(value, "append_action") ?? (get(value, "append") === false ? "OVERWRITE" : "APPEND");
    if (header) found.push({ header, verb: action.startsWith("APPEND") ? "adds" : "sets" });
    else
      for (const [itsKey, part] of Object.entries(value))
        if (!OF_RESPONSES.test(itsKey)) writesIn(part, itsKey, found);
  }
  return found;
}

/** A route table's parts, each without the parts under it. */
function levelsOf(table: unknown): [name: string, level: object][] {
  const { virtual_hosts: _, ...own } = Object(table);
  const ofHosts = listAt(table, "virtual_hosts").flatMap((host): [string, object][] => {
    const { routes: _, ...ofHost } = Object(host);
    const name = textAt(host, "name") ?? "";
    return [
      [name, ofHost],
      ...listAt(host, "routes").map((it): [string, object] => [
        textAt(it, "name") || name,
        Object(it),
      ]),
    ];
  });
  return [[textAt(table, "name") ?? "", own], ...ofHosts];
}

export function writersOf(headers: string[], chains: Chain[]): Writer[] {
  const by = (kind: Writer["kind"], name: string, part: unknown): Writer[] =>
    writesIn(part)
      .map((it) => ({ kind, name, ...it, header: it.header.toLowerCase() }))
      .filter(({ header }) => headers.includes(header));
  const tables = new Set(chains.map(({ raw }) => raw.routeTable));
  return distinct([
    ...chains.flatMap(({ raw: { manager, filters } }) => [
      ...listAt(manager, "early_header_mutation_extensions")
        .filter((it) => !isConversion(textAt(it, "name")))
        .flatMap((it) => by("early mutation", textAt(it, "name") ?? "", it)),
      // The router's upstream filters are the joined mode's or an outbound install's, or have a finding of their own.
      ...filters.slice(0, -1).flatMap(({ name, config }) => by("filter", name, config)),
    ]),
    ...[...tables].flatMap(levelsOf).flatMap(([name, level]) => by("route", name, level)),
  ]);
}
