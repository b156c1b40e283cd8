// The text of settings to a root that serves with them.

import { readBudgetsOf } from "../config/budget";
import { readConfig } from "../config/read";
import { refusal } from "../config/refusal";
import { FIRST_TICK_MS, setTimer } from "../host/clock";
import { Plugin } from "../host/plugin";
import { arenaOverflowed, closeArena, openArena, SPARE, take } from "../store/arena";
import { Block, claim, release, shorten } from "../store/blocks";
import { scratchExhausted } from "../text/scratch";
import { ABSENT, b, sizeOf, Text } from "../text/text";
import { completeFromProxy } from "./complete";
import { removeFinishedRoots } from "./life";
import { defineCounters } from "./metrics";
import { addRoot, Life, Root, servingRoot } from "./roots";

const NOT_LOADED = b`tracebridge: the host could not give the configuration, or memory for it`;
const NO_ROOM = b`no room`;

/** Enough for most settings. The checked build starts with too little, so that it always tries again. */
function firstRoomFor(textSize: i32): usize {
  return SPARE + (isDefined(CHECKED) ? offsetof<Root>() : 3072 + 3 * textSize);
}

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
  let problem = NO_ROOM;
  for (let room = firstRoomFor(size); problem == NO_ROOM; room *= 2) {
    const block = claim((room + 7) & ~7);
    problem = block ? loadInto(block, rootId, plugin, size, fetchText) : NOT_LOADED;
  }
  return problem;
}

function loadInto(
  block: Block,
  rootId: u32,
  plugin: Plugin,
  size: i32,
  fetchText: (size: i32) => Text,
): Text {
  const root = changetype<Root>(block);
  const start = changetype<usize>(block) + offsetof<Block>();
  memory.fill(start, 0, offsetof<Root>() - offsetof<Block>());
  openArena(changetype<usize>(block), block.end);
  take(offsetof<Root>());
  root.id = rootId;
  root.pluginId = plugin.id;
  root.stage = plugin.stage;
  const text = fetchText(size);
  const problem = sizeOf(text) == size ? readInto(root, text) : NOT_LOADED;
  const end = closeArena();
  if (problem != ABSENT) {
    release(block);
    return problem;
  }

  if (root.config.metrics) defineCounters(root.config);
  setTimer(FIRST_TICK_MS);
  shorten(block, end);
  const replaced = servingRoot(rootId);
  if (replaced) replaced.life = Life.Gone;
  addRoot(root);
  removeFinishedRoots();
  return ABSENT;
}

function readInto(root: Root, text: Text): Text {
  readBudgetsOf(root.pluginId);
  const config = (root.config = readConfig(text));
  if (refusal() == ABSENT && !arenaOverflowed()) completeFromProxy(root, config);
  return scratchExhausted() ? NOT_LOADED : arenaOverflowed() ? NO_ROOM : refusal();
}
