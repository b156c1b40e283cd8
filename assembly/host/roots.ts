// Plugins with the same module share a VM, so each root context has its own configuration.
// Linear memory holds what start-up made, then one block for each root, then scratch memory.

import { Config } from "../config/config";
import { reach, resetScratch } from "../text/scratch";
import { Stage } from "../trace/bridge";

/** The head of a root's block. Its configuration follows. */
@unmanaged
export class Root {
  id: u32;
  stage: Stage;
  end: usize;
  /** The root at the next higher address. */
  next: Root | null;

  get config(): Config {
    return changetype<Config>(changetype<usize>(this) + offsetof<Root>());
  }
}

// Only its creation tells a stream's root. Envoy passes the headers straight after that, and counts
// ids upwards, so a ring holds what is needed with no entry to delete and no cost for an open stream.
const STREAM_SLOTS: u32 = 4096;
const ROOT_IDS = memory.data(STREAM_SLOTS * sizeof<u32>(), 4);

/** Stands before the first root; it ends where the blocks may start. */
const head = changetype<Root>(memory.data(offsetof<Root>(), 4));
let scratchStart: usize = 0;

function slotOf(streamId: u32): usize {
  return ROOT_IDS + (streamId % STREAM_SLOTS) * sizeof<u32>();
}

function placeScratch(): void {
  let last = head;
  while (last.next) last = last.next!;
  scratchStart = last.end;
}

/** Takes over from the runtime's allocator: nothing may use `new` after this. */
export function openMemory(): void {
  head.end = heap.alloc(0);
  placeScratch();
  startCallback();
}

export function startCallback(): void {
  resetScratch(scratchStart);
}

/** Makes a block in the first gap that is large enough. It moves scratch memory, so call it first. */
export function addRoot(configSize: usize): Root | null {
  const size = (offsetof<Root>() + configSize + 7) & ~7;
  let previous = head;
  for (
    let next = head.next;
    next && changetype<usize>(next) - previous.end < size;
    next = next!.next
  ) {
    previous = next;
  }
  if (!reach(<u64>previous.end + size)) return null;
  const root = changetype<Root>(previous.end);
  root.id = 0;
  root.end = previous.end + size;
  root.next = previous.next;
  previous.next = root;
  placeScratch();
  startCallback();
  return root;
}

/** Does nothing if `id` is not a root's. A root that is not yet accepted has the id 0. */
export function removeRoot(id: u32): void {
  for (let previous = head, root = head.next; root; previous = root!, root = root!.next) {
    if (root.id != id) continue;
    previous.next = root.next;
    return placeScratch();
  }
}

export function noteStream(streamId: u32, rootId: u32): void {
  store<u32>(slotOf(streamId), rootId);
}

export function rootOfStream(streamId: u32): Root | null {
  const id = load<u32>(slotOf(streamId));
  let root = head.next;
  while (root && root.id != id) root = root.next;
  return root;
}
