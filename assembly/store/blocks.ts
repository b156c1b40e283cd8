// Linear memory holds what start-up made, then these blocks, then scratch memory.

import { __new as newManaged } from "rt/stub";
import { growMemoryTo, resetScratch } from "../text/scratch";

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
  // Allocating a block writes its header, which must not overwrite text that is about to be moved.
  scratchStart = last.end + offsetof<Block>();
}

/** The checked build's `new` for managed objects. After start-up, one would be written over a block. */
export function newAtStartUp(size: usize, id: u32): usize {
  assert(floor.end == 0);
  return newManaged(size, id);
}

/** Has the checked build trap, or go visibly wrong, when freed memory is read. @inline */
export function poison(address: usize, size: usize): void {
  if (isDefined(CHECKED)) memory.fill(address, 0xdd, size);
}

/** Ends start-up. From here on, blocks and scratch memory replace AssemblyScript's allocator. */
export function openMemory(): void {
  floor.end = __new(0, 0);
  placeScratch();
  clearScratch();
}

export function clearScratch(): void {
  resetScratch(scratchStart);
}

/** Makes a block in the first gap that is large enough, or gives null. Every text in scratch memory is lost. */
export function allocateBlock(size: usize): Block | null {
  let below = floor;
  while (below.above && changetype<usize>(below.above) - below.end < size) below = below.above!;
  if (!growMemoryTo(<u64>below.end + size + offsetof<Block>())) return null;
  const block = changetype<Block>(below.end);
  block.above = below.above;
  below.above = block;
  shorten(block, below.end + size);
  clearScratch();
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
  poison(changetype<usize>(block), block.end - changetype<usize>(block));
  placeScratch();
}
