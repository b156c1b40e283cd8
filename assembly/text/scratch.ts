// Memory that lasts for one callback. It lies above everything else, so it can grow without moving.

const PAGE_BITS = 16;

const NONE = usize.MAX_VALUE;

let top: usize = 0;
let limit: usize = 0;
let exhausted = false;

// These three are for the checked build alone.
let bottom: usize = NONE;
/** From 1 to 63. A text in scratch memory carries this number, and cannot be read once it has changed. */
let generation: u32 = 1;
/** Where the text that is being written starts. Only that text may grow. */
let openText: usize = NONE;

export function resetScratch(start: usize): void {
  top = start;
  exhausted = false;
  if (isDefined(CHECKED)) bottom = start;
  expireTexts();
}

/** Has the checked build treat every text in scratch memory as lost. @inline */
export function expireTexts(): void {
  if (!isDefined(CHECKED)) return;
  generation = (generation % 63) + 1;
  openText = NONE;
}

/** 0 for an address that is not in scratch memory. */
export function generationAt(address: usize): u32 {
  return address >= bottom && address <= top ? generation : 0;
}

export function isCurrent(textGeneration: u32): bool {
  return textGeneration == 0 || textGeneration == generation;
}

/** Ends the text that was being written, and gives the address of the next. @inline */
export function startText(): usize {
  // The gap gives a text an address of its own, even if the one before it is still empty.
  if (isDefined(CHECKED)) openText = allocate(1) ? top : 0;
  return top;
}

/** @inline */
export function assertInOpenText(address: usize): void {
  if (isDefined(CHECKED)) assert(address >= openText);
}

/** @inline */
export function scratchTop(): usize {
  return top;
}

/** Whether an allocation failed since the last reset, so that some text may be incomplete. */
export function scratchExhausted(): bool {
  return exhausted;
}

/** Grows linear memory to hold every address below `end`. */
export function growMemoryTo(end: u64): bool {
  const missing = <i32>((end + (1 << PAGE_BITS) - 1) >> PAGE_BITS) - memory.size();
  if (missing > 0 && memory.grow(missing) < 0) return false;
  limit = (<usize>memory.size()) << PAGE_BITS;
  return true;
}

/** The address of `size` bytes, or 0 if memory cannot grow. It ends the text that was being written. @inline */
export function allocate(size: usize): usize {
  if (isDefined(CHECKED)) openText = NONE;
  return extend(size);
}

/** As `allocate`, for more bytes of the text that is being written. @inline */
export function extend(size: usize): usize {
  const end = <u64>top + size;
  if (end > <u64>limit && !growMemoryTo(end)) {
    exhausted = true;
    return 0;
  }
  const start = top;
  top = <usize>end;
  return start;
}

/** Undoes the last bytes of the latest allocation. @inline */
export function giveBack(size: usize): void {
  top -= size;
}
