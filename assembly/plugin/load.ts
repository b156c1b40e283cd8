// The text of settings to a root that serves with them.

import { readConfig, storageFor } from "../config/read";
import { refusal } from "../config/refusal";
import { Config, LogFormat } from "../config/settings";
import { isProjectId, keep } from "../config/values";
import { startTimer } from "../host/clock";
import { compileEnding } from "../host/ending";
import { warnOnce } from "../host/log";
import { environmentProject, Plugin } from "../host/plugin";
import { loadNode } from "../host/properties";
import { Queue } from "../span/queue";
import { Node, Receiver, receiverStorage } from "../span/receiver";
import { Stage } from "../steps/bridge";
import { openArena, take } from "../store/arena";
import { Block, claim, release, shorten, startCallback } from "../store/blocks";
import { scratchExhausted } from "../text/scratch";
import { ABSENT, b, sizeOf, Text } from "../text/text";
import { removeFinishedRoots } from "./life";
import { defineCounters } from "./metrics";
import { addRoot, Life, Root, servingRoot } from "./roots";

const NOT_LOADED = b`tracebridge: the host could not give the configuration, or memory for it`;
const BAD_PROJECT = b`tracebridge: GOOGLE_CLOUD_PROJECT is not a project id, so log lines have the bare trace id; set log.projectId`;

const node = new Node();

/**
 * Gives ABSENT, or why there is no new root. The text comes from a function, because the root's
 * block may cover all that was in scratch memory before.
 */
export function loadRoot(
  rootId: u32,
  plugin: Plugin,
  size: i32,
  fetchText: (size: i32) => Text,
): Text {
  const block = claim((storageFor(size) + receiverStorage(size) + 7) & ~7);
  if (!block) return NOT_LOADED;
  startCallback();

  const root = changetype<Root>(block);
  const start = changetype<usize>(block) + offsetof<Block>();
  memory.fill(start, 0, offsetof<Root>() - offsetof<Block>());
  openArena(changetype<usize>(block));
  take(offsetof<Root>());
  root.id = rootId;
  root.pluginId = plugin.id;
  root.stage = plugin.stage;
  const text = fetchText(size);
  const problem = sizeOf(text) == size ? readInto(root, text) : NOT_LOADED;
  assert(take(0) <= block.end);
  if (problem != ABSENT) {
    release(block);
    return problem;
  }

  if (root.config.metrics) defineCounters(root.config);
  startTimer();
  shorten(block, take(0));
  const replaced = servingRoot(rootId);
  if (replaced) replaced.life = Life.Gone;
  addRoot(root);
  removeFinishedRoots();
  return ABSENT;
}

function readInto(root: Root, text: Text): Text {
  const config = (root.config = readConfig(text));
  if (refusal() == ABSENT) complete(root, config);
  return scratchExhausted() ? NOT_LOADED : refusal();
}

/** Adds what only the proxy knows. */
function complete(root: Root, config: Config): void {
  const log = config.log;
  if (log.format == LogFormat.Gcp && log.projectId == ABSENT) {
    const project = environmentProject();
    if (isProjectId(project)) log.projectId = keep(project);
    else if (sizeOf(project) > 0) warnOnce(BAD_PROJECT);
  }

  const spans = config.spans;
  if (!spans || root.stage != Stage.Whole) return;
  loadNode(node);
  root.receiver = new Receiver(spans, node);
  root.queue = new Queue();
  root.endingExpression = compileEnding();
}
