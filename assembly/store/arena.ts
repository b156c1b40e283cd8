// Where `new` puts an unmanaged object: asconfig.json makes `take` the language's allocator. That is
// how a configuration and all that it points to come to lie in their root's block.

/** For the few small objects that are made after a text that did not fit. */
const SPARE: usize = 512;

let next: usize = 0;
let limit = usize.MAX_VALUE;
let overflowed = false;

export function openArena(start: usize, end: usize): void {
  next = start;
  limit = end;
  overflowed = false;
}

/** For what the settings do not bound, such as the environment. Whoever opened the arena may try a larger one. */
export function hasRoomFor(size: usize): bool {
  if (next + size + SPARE > limit) overflowed = true;
  return !overflowed;
}

export function arenaOverflowed(): bool {
  return overflowed;
}

/** Whoever opens the arena sees to it that there is room. */
export function take(size: usize): usize {
  const start = next;
  next += (size + 7) & ~7;
  return start;
}
