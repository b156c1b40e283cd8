// What the host knows about a plugin while it is being configured.

import { proxy_get_buffer_bytes } from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { Stage } from "../steps/bridge";
import { hashOf } from "../text/hash";
import { ABSENT, b, endsWithIgnoringCase, equalsIgnoringCase, Text } from "../text/text";
import { RETURN_VALUE, RETURN_SIZE, returnedText } from "./abi";
import { property } from "./properties";

const PLUGIN_CONFIGURATION = 7;
const KEEP_SERVING = b`.keep-serving`;

/** ABSENT if the configuration is empty, or if the host fails to give it. */
export function configurationText(size: i32): Text {
  if (size == 0) return ABSENT;
  return returnedText(
    proxy_get_buffer_bytes(PLUGIN_CONFIGURATION, 0, size, RETURN_VALUE, RETURN_SIZE),
  );
}

/** What the manifest says outside the settings, which may be unreadable. */
export class Plugin {
  /** The same across changes of settings. */
  id: u64 = 0;
  /** The `root_id` names it, so that both stages take the user's configuration as it is. */
  stage: Stage = Stage.Whole;
  /** Whether bad settings must not make Envoy reject anything. */
  keepsServing: bool = false;
}

export function loadPlugin(plugin: Plugin): void {
  const name = property(b`plugin_name`);
  const rootId = property(b`plugin_root_id`);
  plugin.id = hashOf(rootId, hashOf(name));
  plugin.stage = stageOf(rootId);
  // Istio's and Envoy Gateway's own resources can set only the `root_id`.
  plugin.keepsServing =
    endsWithIgnoringCase(name, KEEP_SERVING) || endsWithIgnoringCase(rootId, KEEP_SERVING);
}

function stageOf(rootId: Text): Stage {
  if (equalsIgnoringCase(rootId, b`tracebridge.downstream`)) return Stage.Downstream;
  return equalsIgnoringCase(rootId, b`tracebridge.upstream`) ? Stage.Upstream : Stage.Whole;
}
