// Linear memory holds what start-up made, then these blocks, then scratch memory.

import { reach, resetScratch } from "../text/scratch";

@unmanaged
export class Block {
  end: usize;
  /** The block at the next higher address. */
  above: Block | null;
}

/** Stands before the first block; it ends where blocks may start. */
const floor = changetype<Block>(memory.data(offsetof<Block>(), 4));
let scratchStart: usize = 0;

function placeScratch(): void {
  let last = floor;
  while (last.above) last = last.above!;
  // Claiming a block writes its head, which must not spoil text that is about to be moved.
  scratchStart = last.end + offsetof<Block>();
}

/** Takes over from the runtime's allocator: no managed object may be made after this. */
export function openMemory(): void {
  floor.end = __new(0, 0);
  placeScratch();
  clearScratch();
}

export function clearScratch(): void {
  resetScratch(scratchStart);
}

/**
 * Makes a block in the first gap that is large enough, or gives null. It may cover scratch memory,
 * whose bytes it leaves as they are; call `clearScratch` before any more is allocated.
 */
export function claim(size: usize): Block | null {
  let below = floor;
  while (below.above && changetype<usize>(below.above) - below.end < size) below = below.above!;
  if (!reach(<u64>below.end + size + offsetof<Block>())) return null;
  const block = changetype<Block>(below.end);
  block.above = below.above;
  below.above = block;
  shorten(block, below.end + size);
  return block;
}

export function shorten(block: Block, end: usize): void {
  block.end = end;
  placeScratch();
}

export function release(block: Block): void {
  let below = floor;
  while (below.above != block) below = below.above!;
  below.above = block.above;
  placeScratch();
}
