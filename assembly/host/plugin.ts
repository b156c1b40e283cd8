// What the host knows about a plugin while it is being configured.

import {
  proxy_get_buffer_bytes,
  proxy_get_property,
  proxy_log,
} from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { allocate } from "../text/scratch";
import { ABSENT, addressOf, constant, is, sizeOf, Text, valueOf, view } from "../text/text";
import { Stage } from "../trace/bridge";
import { ANSWER, ANSWER_SIZE, answeredText, OK } from "./abi";
import { environ_get, environ_sizes_get } from "./wasi_snapshot_preview1";

const PLUGIN_CONFIGURATION = 7;
const ERROR_LEVEL = 4;
const ROOT_ID = constant("plugin_root_id");

export function logError(message: Text): void {
  proxy_log(ERROR_LEVEL, addressOf(message), sizeOf(message));
}

/** ABSENT if the configuration is empty, or if the host fails to give it. */
export function configurationText(size: i32): Text {
  if (size == 0) return ABSENT;
  const status = proxy_get_buffer_bytes(PLUGIN_CONFIGURATION, 0, size, ANSWER, ANSWER_SIZE);
  return status == OK ? answeredText() : ABSENT;
}

/** The plugin's `root_id` names its stage, so that both stages take the user's configuration as it is. */
export function pluginStage(): Stage {
  const status = proxy_get_property(addressOf(ROOT_ID), sizeOf(ROOT_ID), ANSWER, ANSWER_SIZE);
  const rootId = status == OK ? answeredText() : ABSENT;
  if (is(rootId, "tracebridge.downstream")) return Stage.Downstream;
  return is(rootId, "tracebridge.upstream") ? Stage.Upstream : Stage.Whole;
}

export function environmentProject(): Text {
  if (environ_sizes_get(ANSWER, ANSWER_SIZE) != OK) return ABSENT;
  const size = load<i32>(ANSWER_SIZE);
  const addresses = allocate(load<usize>(ANSWER) * sizeof<usize>());
  const variables = allocate(size);
  if (!addresses || !variables || environ_get(addresses, variables) != OK) return ABSENT;
  return valueOf(view(variables, size), 0, "google_cloud_project");
}
