// Where `new` puts an unmanaged object: asconfig.json makes `take` the language's allocator. That is
// how a configuration and all that it points to come to lie in their root's block.

/** For the objects that are still made after the arena has overflowed: the sections, and one entry of a list. */
export const SPARE: usize = 1024;

let next: usize = 0;
let limit: usize = 0;
let overflowed = false;

/** If it overflows, the caller starts again with a larger one. */
export function openArena(start: usize, end: usize): void {
  next = start;
  limit = end;
  overflowed = false;
}

/** Gives the end of what was taken. From now on, `new` traps. */
export function closeArena(): usize {
  limit = 0;
  return next;
}

export function hasRoomFor(size: usize): bool {
  assert(limit != 0);
  if (next + size + SPARE > limit) overflowed = true;
  return !overflowed;
}

/** Every loop that makes objects must stop when this is true. */
export function arenaOverflowed(): bool {
  return overflowed;
}

export function take(size: usize): usize {
  const start = next;
  hasRoomFor(size);
  next += (size + 7) & ~7;
  // In the release build too, since the next block may belong to another plugin.
  if (next > limit) unreachable();
  return start;
}
