// What a Kubernetes manifest says to keep a gateway serving.

import type { Filter } from "../install/filter.ts";
import type { ManifestNote } from "../install/install.ts";
import { canKeepServing } from "../module/release.ts";
import { KEEP_SERVING } from "../render/wasm-filter.ts";

export function lostSafeguards(
  line: number,
  { keepsServing, failsOpen, release }: Partial<Filter>,
): ManifestNote[] {
  const ifSettingsAreBad = `no name of this plugin ends in ${KEEP_SERVING}, so bad settings would make Envoy reject the listener or fail requests. Add that ending to the plugin's name, and use this release's module.`;
  const ifModuleFails =
    "this plugin does not fail open, so requests fail if the module cannot be loaded or crashes";
  return [
    ...(keepsServing || !canKeepServing(release) ? [] : [{ line, warning: ifSettingsAreBad }]),
    ...(failsOpen ? [] : [{ line, what: "the choice to fail closed", warning: ifModuleFails }]),
  ];
}
