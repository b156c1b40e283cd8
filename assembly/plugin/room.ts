// The room that an install has for spans on this worker. Its roots share it, since each change of settings makes a new one.

import { CELL_SIZE, cellsFor } from "../store/parcels";
import { firstRoot, Root } from "./roots";

const MAX_CELLS = (4 << 20) / CELL_SIZE;

export function hasRoomFor(root: Root, size: i32): bool {
  let cells = cellsFor(size);
  for (let it = firstRoot; it; it = it!.next) {
    const queue = it.queue;
    if (queue && it.pluginId == root.pluginId) cells += queue.cells;
  }
  return cells <= MAX_CELLS;
}

/** Half of the room is for sampled spans alone. */
export function hasRoomToSpare(root: Root): bool {
  return root.queue!.cells < MAX_CELLS / 2;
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
