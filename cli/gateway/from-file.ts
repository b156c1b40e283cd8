// An Envoy's own configuration file, to the facts that its config dump would give.

import { isObject } from "../config/settings.ts";
import { ENVOY_VERSION } from "../envoy/binary.ts";
import { at, plainValue, type Tree } from "../input/tree.ts";
import { type Gateway, gatewayOf } from "./facts.ts";
import { listAt } from "./json.ts";

/** The keys in these are the user's own. */
const MAPS =
  /^(json_format|typed_json_format|typed_per_filter_config|typed_extension_protocol_options|metadata|key_values)$/;

const LISTS = /^(filter_chains|filters|http_filters|access_log|clusters|virtual_hosts|routes)$/;

/** Envoy takes each key in camel case too, and a lone entry in place of a list. It dumps neither so. */
function inSnakeCase(value: unknown, isMap = false): unknown {
  if (Array.isArray(value)) return value.map((it) => inSnakeCase(it));
  if (typeof value !== "object" || value === null) return value;
  const entries = Object.entries(value).map(([given, part]) => {
    const key = isMap ? given : given.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    const isLone = !isMap && LISTS.test(key) && isObject(part);
    return [key, inSnakeCase(isLone ? [part] : part, !isMap && MAPS.test(key))];
  });
  return Object.fromEntries(entries);
}

/** Whether the file has all of its Envoy's clusters. */
export const hasAllClusters = (document: Tree): boolean =>
  !plainValue(at(document, "resources")) &&
  !plainValue(at(document, "dynamic_resources.cds_config"));

/** A file does not say which Envoy will read it, so this takes the version that the command runs. */
export function gatewayInFile(document: Tree): Gateway {
  const bootstrap = inSnakeCase(plainValue(document));
  const listeners = [
    ...listAt(bootstrap, "static_resources.listeners"),
    ...listAt(bootstrap, "resources"),
  ];
  const sections: Record<string, unknown> = {
    Bootstrap: { bootstrap },
    Listeners: { static_listeners: listeners.map((listener) => ({ listener })) },
    Clusters: {
      static_clusters: listAt(bootstrap, "static_resources.clusters").map((cluster) => ({
        cluster,
      })),
    },
  };
  return {
    ...gatewayOf((type) => sections[type]),
    controller: "unknown",
    namespace: undefined,
    envoyMinor: Number(ENVOY_VERSION.split(".")[1]),
  };
}
