// What a Kubernetes manifest says to keep a gateway serving.

import { partsOf, textOf, type Tree } from "../input/tree.ts";
import { KEEP_SERVING, RESOURCE_VARIABLE } from "../render/wasm-filter.ts";
import type { Remark } from "./install.ts";

export interface Safeguards {
  /** The plugin's name and root id. */
  names: (string | undefined)[];
  failsOpen: boolean;
}

/** An earlier release's manifest never asked to keep serving, and `doctor` warns of that. It lacks the variable too. */
const isOfThisRelease = (plugin: Tree): boolean =>
  partsOf(plugin).some(({ tree }) => textOf(tree) === RESOURCE_VARIABLE);

export function lostSafeguards(plugin: Tree, { names, failsOpen }: Safeguards): Remark[] {
  const { line } = plugin;
  const keepsServing = names.some((name) => name?.endsWith(KEEP_SERVING));
  const ifSettingsAreBad = `no name of this plugin ends in ${KEEP_SERVING}, so bad settings would make Envoy reject the listener or fail requests. Add that ending to the plugin's name.`;
  const ifModuleFails =
    "this plugin does not fail open, so requests fail if the module cannot be loaded or crashes";
  return [
    ...(keepsServing || !isOfThisRelease(plugin) ? [] : [{ line, caution: ifSettingsAreBad }]),
    ...(failsOpen ? [] : [{ line, what: "the choice to fail closed", caution: ifModuleFails }]),
  ];
}
