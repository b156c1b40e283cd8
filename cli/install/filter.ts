// Envoy's Wasm filter, as a manifest or a config dump has it.

import { explained } from "../config/accept.ts";
import { type Configuration, readSettings, RefusedSettings } from "../config/settings.ts";
import { get, memoized, textAt, typeOf } from "../input/json.ts";
import { digestInPath, releaseOfModule, releaseWithDigest } from "../module/release.ts";
import { KEEP_SERVING, type Stage, stageOf } from "../render/wasm-filter.ts";
import { isOurFile, isOurModule, isOurName } from "./ours.ts";

export interface Filter {
  name: string;
  stage?: Stage;
  /** None if the settings are refused. By ECDS, a dump shows the latest that were sent, even if Envoy refused them. */
  configuration?: Configuration;
  /** Why this command's module refuses them. */
  refusal?: string;
  /** Set if the module is a file on the proxy. */
  modulePath?: string;
  /** That of the module, if it can be told. */
  release?: string;
  /** Whether it asks the module to accept bad settings. */
  keepsServing?: boolean;
  failsOpen?: boolean;
  /** Whether it runs only on the routes that enable it. */
  isDisabled?: boolean;
  /** Whether it comes apart from its listener, by ECDS. */
  isDiscovered?: boolean;
  /** The control plane's version of it, if so. */
  version?: string;
  /** When Envoy was sent it, if so, in milliseconds since 1970. */
  sentAt?: number;
  /** Why Envoy cannot have loaded it, if that shows. */
  defect?: "notSent" | "notPulled" | "damaged";
}

const readSettingsOnce = memoized((json: string): Partial<Filter> => {
  try {
    return { configuration: readSettings(json) };
  } catch (error) {
    if (!(error instanceof RefusedSettings)) throw error;
    return { refusal: explained(error) };
  }
});

const readModuleOnce = memoized((base64: string): Partial<Filter> => {
  const bytes = Buffer.from(base64, "base64");
  return WebAssembly.validate(bytes) ? { release: releaseOfModule(bytes) } : { defect: "damaged" };
});

/** From the filter's `typed_config`. */
export const pluginIn = (wasm: unknown): unknown =>
  get(wasm, typeOf(wasm) === "TypedStruct" ? "value.config" : "config");

const namesOf = (plugin: unknown): (string | undefined)[] => [
  textAt(plugin, "name"),
  textAt(plugin, "root_id"),
];

export const keepsServing = (names: (string | undefined)[]): boolean =>
  names.some((name) => name?.endsWith(KEEP_SERVING));

export const runsOurModule = (plugin: unknown): boolean =>
  namesOf(plugin).some(isOurName) ||
  isOurFile(textAt(plugin, "vm_config.code.local.filename")) ||
  isOurModule(textAt(plugin, "vm_config.code.local.inline_bytes") ?? "");

export function filterOf(name: string, plugin: unknown): Filter {
  const [modulePath, inline, digest] = [
    "local.filename",
    "local.inline_bytes",
    "remote.sha256",
  ].map((path) => textAt(plugin, `vm_config.code.${path}`));
  return {
    name,
    stage: stageOf(textAt(plugin, "root_id")),
    keepsServing: keepsServing(namesOf(plugin)),
    failsOpen: get(plugin, "fail_open") === true || get(plugin, "failure_policy") === "FAIL_OPEN",
    modulePath,
    ...(inline
      ? readModuleOnce(inline)
      : { release: releaseWithDigest(digest ?? digestInPath(modulePath)) }),
    ...readSettingsOnce(textAt(plugin, "configuration.value") ?? ""),
  };
}
