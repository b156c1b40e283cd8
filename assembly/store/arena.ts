// An arena, in which `new` puts unmanaged objects: asconfig.json makes `take` the language's allocator. That is
// how a configuration and all that it points to come to lie in their root's block.
//
// Taking never fails, so no reader of settings has to think of it. What does not fit in the block goes to
// scratch memory, and serves until the reading ends. The settings are then read again, into a block that fits.

import { allocate } from "../text/scratch";
import { ABSENT, addressOf, sizeOf, Text, view } from "../text/text";

const ALIGNMENT: usize = 8;

/** For the last objects of a reading during which memory cannot grow. The JSON then seems to end, so they are few. */
const RESERVE_SIZE = 4096;
const RESERVE = memory.data(RESERVE_SIZE, 8);

let next: usize = 0;
let limit: usize = 0;
let reserveUsed: usize = 0;

export function openArena(start: usize, end: usize): void {
  next = start;
  limit = end;
  reserveUsed = 0;
}

/** Gives the end of what was asked for. If that is past the block's end, nothing that was made may be kept. */
export function closeArena(): usize {
  limit = 0;
  return next;
}

/** 0 if the block is full. */
function takeFromBlock(size: usize): usize {
  assert(limit != 0);
  const start = next;
  next += (size + ALIGNMENT - 1) & ~(ALIGNMENT - 1);
  return next <= limit ? start : 0;
}

export function take(size: usize): usize {
  let address = takeFromBlock(size);
  if (!address) address = allocate(size);
  if (address) return address;
  reserveUsed += size;
  assert(reserveUsed <= <usize>RESERVE_SIZE);
  return RESERVE + reserveUsed - size;
}

/** A copy that lasts as long as the configuration. */
export function copyToArena(text: Text): Text {
  if (text == ABSENT) return ABSENT;
  const address = takeFromBlock(sizeOf(text));
  if (!address) return text;
  memory.copy(address, addressOf(text), sizeOf(text));
  return view(address, sizeOf(text));
}
