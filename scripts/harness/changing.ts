// A filter that comes from a watched file, as it would from a control plane.

import { renameSync, writeFileSync } from "node:fs";
import { WASM_FILTER } from "../../cli/render/wasm-filter.ts";
import { type Extension, HEADER_MUTATION, typed, typeUrl } from "../../cli/render/xds.ts";

export interface ChangingFilter {
  /** For a connection manager's `http_filters`. */
  filter: object;
  replace(next: Extension): void;
}

/** Envoy asks for a node when any of its configuration is dynamic. */
export const WITH_NODE = { node: { id: "gateway", cluster: "gateway" } };

export function changingFilter(path: string, first: Extension): ChangingFilter {
  const replace = (next: Extension): void => {
    const resources = [typed("envoy.config.core.v3.TypedExtensionConfig", next)];
    writeFileSync(`${path}.new`, JSON.stringify({ resources }));
    renameSync(`${path}.new`, path);
  };
  replace(first);
  const config_discovery = {
    config_source: { path_config_source: { path } },
    type_urls: [WASM_FILTER, HEADER_MUTATION].map(typeUrl),
  };
  return { filter: { name: first.name, config_discovery }, replace };
}
