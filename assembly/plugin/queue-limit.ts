// The limit on an install's queued spans on one worker. Its roots share that, since each change of settings makes a new root.

import { CHUNK_SIZE, chunksFor } from "../store/chunked-buffer";
import { firstRoot, Root } from "./roots";

const MAX_CHUNKS = (4 << 20) / CHUNK_SIZE;

export function hasRoomFor(root: Root, size: i32): bool {
  let chunks = chunksFor(size);
  for (let it = firstRoot; it; it = it!.next) {
    const queue = it.queue;
    if (queue && it.pluginId == root.pluginId) chunks += queue.chunks;
  }
  return chunks <= MAX_CHUNKS;
}

/** Whether a kept span may be queued. Half of the limit is reserved for sampled spans. */
export function hasRoomToSpare(root: Root): bool {
  return root.queue!.chunks < MAX_CHUNKS / 2;
}

/** The install's root whose receiver has been silent longest, if that is longer than `root`'s has. Its spans give way. */
export function rootToEvictFor(root: Root): Root | null {
  const own = root.queue!.waitingSince;
  let earliest = own != 0 ? own : i64.MAX_VALUE;
  let found: Root | null = null;
  for (let it = firstRoot; it; it = it!.next) {
    const queue = it.queue;
    if (!queue || it.pluginId != root.pluginId || !queue.evictable) continue;
    if (queue.waitingSince == 0 || queue.waitingSince >= earliest) continue;
    earliest = queue.waitingSince;
    found = it;
  }
  return found;
}
