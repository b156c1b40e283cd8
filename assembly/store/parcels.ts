// Bytes that outlast a callback. They lie in chains of equal cells, so that memory cannot fragment,
// whatever the sizes and whatever the order in which streams end.

import { allocate, expireTexts, scratchExhausted } from "../text/scratch";
import { ABSENT, addressOf, BLOCK_SIZE, drop, sizeOf, Text, view } from "../text/text";
import { Writer } from "../text/writer";
import { Block, claim, poison } from "./blocks";

export const CELL_SIZE = 256;
const LINK_SIZE = 4;
const CELL_BYTES = CELL_SIZE - LINK_SIZE;
const CELLS_AT_A_TIME = 64;

let freeCells: usize = 0;
let freeCount = 0;
/** For the checked build: the cells that the latest `makeRoomFor` made sure of, less those taken since. */
let promisedCount = 0;

/** How many cells a new parcel of this size takes. */
export function cellsFor(size: i32): i32 {
  return 1 + (size + CELL_BYTES - 1) / CELL_BYTES;
}

function freeCell(cell: usize): void {
  store<usize>(cell, freeCells);
  freeCells = cell;
  freeCount++;
}

function takeCell(): usize {
  if (isDefined(CHECKED)) assert(promisedCount-- > 0);
  const cell = freeCells;
  freeCells = load<usize>(cell);
  freeCount--;
  store<usize>(cell, 0);
  return cell;
}

/**
 * Makes sure that a new parcel can hold `text`, and gives where `text` now is, or ABSENT if memory
 * cannot grow. Every other text in scratch memory is lost.
 */
export function makeRoomFor(text: Text): Text {
  if (scratchExhausted()) return ABSENT;
  const source = addressOf(text);
  const size = sizeOf(text);
  expireTexts();
  if (isDefined(CHECKED)) promisedCount = cellsFor(size);
  const missing = cellsFor(size) - freeCount;
  if (missing <= 0) return view(source, size);
  const count = max(missing, CELLS_AT_A_TIME);
  const block = claim(offsetof<Block>() + count * CELL_SIZE);
  if (!block) return ABSENT;

  // The block may cover the text, so that moves before any cell is written to.
  const address = allocate(size + BLOCK_SIZE);
  if (address) memory.copy(address, source, size);
  for (let i = count; i > 0; i--) freeCell(block.end - (count - i + 1) * CELL_SIZE);
  return address ? view(address, size) : ABSENT;
}

/** `memory.copy` is a call out of the VM, and a cell has no spare room for a whole last block. */
function copyExactly(to: usize, from: usize, count: i32): void {
  let i = 0;
  for (; i + BLOCK_SIZE <= count; i += BLOCK_SIZE) v128.store(to + i, v128.load(from + i));
  for (; i < count; i++) store<u8>(to + i, load<u8>(from + i));
}

/** The first cell holds the fields of a subclass, all zero. Call `makeRoomFor` first. */
export function newParcel<T>(): T {
  assert(offsetof<T>() <= <usize>CELL_SIZE);
  const cell = takeCell();
  for (let i: usize = 0; i < offsetof<T>(); i += BLOCK_SIZE) v128.store(cell + i, i8x16.splat(0));
  changetype<Parcel>(cell).lastCell = cell;
  return changetype<T>(cell);
}

@unmanaged
export class Parcel {
  /** Where every cell has its link. */
  nextCell: usize;
  lastCell: usize;
  size: i32;

  /** Call `makeRoomFor` first. */
  append(text: Text): void {
    this.assertNotFreed();
    while (sizeOf(text) > 0) {
      const used = this.size % CELL_BYTES;
      if (used == 0) {
        const cell = takeCell();
        store<usize>(this.lastCell, cell);
        this.lastCell = cell;
      }
      const count = min(CELL_BYTES - used, sizeOf(text));
      copyExactly(this.lastCell + LINK_SIZE + used, addressOf(text), count);
      this.size += count;
      text = drop(text, count);
    }
  }

  writeTo(out: Writer): Writer {
    this.assertNotFreed();
    for (let cell = this.nextCell, left = this.size; cell; cell = load<usize>(cell)) {
      out.text(view(cell + LINK_SIZE, min(left, CELL_BYTES)));
      left -= CELL_BYTES;
    }
    return out;
  }

  /** Keeps the first `size` bytes, and frees the cells after them. */
  truncate(size: i32): void {
    assert(size >= 0 && size <= this.size);
    let last = changetype<usize>(this);
    for (let i = 1; i < cellsFor(size); i++) last = load<usize>(last);
    if (last != this.lastCell) {
      store<usize>(this.lastCell, freeCells);
      freeCells = load<usize>(last);
      freeCount += cellsFor(this.size) - cellsFor(size);
      store<usize>(last, 0);
    }
    this.lastCell = last;
    this.size = size;
  }

  free(): void {
    this.assertNotFreed();
    store<usize>(this.lastCell, freeCells);
    freeCells = changetype<usize>(this);
    freeCount += cellsFor(this.size);
    poison(freeCells + LINK_SIZE, CELL_BYTES);
  }

  /** Poison makes the size negative. */
  @inline
  private assertNotFreed(): void {
    assert(this.size >= 0);
  }
}
