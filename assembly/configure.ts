import { MAX_TEXT_SIZE, storageFor } from "./config/config";
import { readConfig } from "./config/reader";
import { refusal } from "./config/refusal";
import { defineCounters } from "./host/metrics";
import { configurationText, environmentProject, logError, pluginStage } from "./host/plugin";
import { addRoot, removeRoot, Root } from "./host/roots";
import { scratchExhausted } from "./text/scratch";
import { ABSENT, constant, sizeOf, Text } from "./text/text";

const TOO_LONG = constant("tracebridge: bad configuration: the text is too long; allowed: 64 KiB");
const NOT_LOADED = constant(
  "tracebridge: the host could not give the configuration, or memory for it",
);

/** A root that is refused keeps the configuration that it had, if any. */
export function configure(rootId: u32, size: u32): bool {
  if (size > <u32>MAX_TEXT_SIZE) return reject(TOO_LONG);
  const root = addRoot(storageFor(size));
  if (!root) return reject(NOT_LOADED);
  const problem = loadInto(root, size);
  if (problem != ABSENT) return reject(problem);

  if (root.config.metrics) defineCounters(root.config);
  removeRoot(rootId);
  root.id = rootId;
  return true;
}

function loadInto(root: Root, size: i32): Text {
  const text = configurationText(size);
  if (sizeOf(text) != size) return NOT_LOADED;
  root.stage = pluginStage();
  readConfig(text, environmentProject(), changetype<usize>(root.config));
  return scratchExhausted() ? NOT_LOADED : refusal();
}

function reject(message: Text): bool {
  logError(message);
  removeRoot(0);
  return false;
}
