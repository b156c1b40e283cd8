// A buffer for bytes that outlast a callback. It is a chain of equal chunks, so that memory cannot fragment,
// whatever the sizes and whatever the order in which streams end.

import { allocate, expireTexts, scratchExhausted } from "../text/scratch";
import { ABSENT, addressOf, BLOCK_SIZE, drop, sizeOf, Text, view } from "../text/text";
import { Writer } from "../text/writer";
import { Block, allocateBlock, poison } from "./blocks";

export const CHUNK_SIZE = 256;
const LINK_SIZE = 4;
const CHUNK_BYTES = CHUNK_SIZE - LINK_SIZE;
const CHUNKS_AT_A_TIME = 64;

let freeChunks: usize = 0;
let freeCount = 0;
/** For the checked build: the chunks that the latest `makeRoomFor` made sure of, less those taken since. */
let promisedCount = 0;

/** How many chunks a new buffer of this size takes. */
export function chunksFor(size: i32): i32 {
  return 1 + (size + CHUNK_BYTES - 1) / CHUNK_BYTES;
}

function freeChunk(chunk: usize): void {
  store<usize>(chunk, freeChunks);
  freeChunks = chunk;
  freeCount++;
}

function takeChunk(): usize {
  if (isDefined(CHECKED)) assert(promisedCount-- > 0);
  const chunk = freeChunks;
  freeChunks = load<usize>(chunk);
  freeCount--;
  store<usize>(chunk, 0);
  return chunk;
}

/**
 * Makes sure that a new buffer can hold `text`, and gives where `text` now is, or ABSENT if memory
 * cannot grow. Every other text in scratch memory is lost.
 */
export function makeRoomFor(text: Text): Text {
  if (scratchExhausted()) return ABSENT;
  const source = addressOf(text);
  const size = sizeOf(text);
  expireTexts();
  if (isDefined(CHECKED)) promisedCount = chunksFor(size);
  const missing = chunksFor(size) - freeCount;
  if (missing <= 0) return view(source, size);
  const count = max(missing, CHUNKS_AT_A_TIME);
  const block = allocateBlock(offsetof<Block>() + count * CHUNK_SIZE);
  if (!block) return ABSENT;

  // The block may cover the text, so that moves before any chunk is written to.
  const address = allocate(size + BLOCK_SIZE);
  if (address) memory.copy(address, source, size);
  for (let i = count; i > 0; i--) freeChunk(block.end - (count - i + 1) * CHUNK_SIZE);
  return address ? view(address, size) : ABSENT;
}

/** `memory.copy` is a call out of the VM, and a chunk has no spare room for a whole last block. */
function copyExactly(to: usize, from: usize, count: i32): void {
  let i = 0;
  for (; i + BLOCK_SIZE <= count; i += BLOCK_SIZE) v128.store(to + i, v128.load(from + i));
  for (; i < count; i++) store<u8>(to + i, load<u8>(from + i));
}

/** The first chunk holds the fields of a subclass, all zero. Call `makeRoomFor` first. */
export function newChunkedBuffer<T>(): T {
  assert(offsetof<T>() <= <usize>CHUNK_SIZE);
  const chunk = takeChunk();
  for (let i: usize = 0; i < offsetof<T>(); i += BLOCK_SIZE) v128.store(chunk + i, i8x16.splat(0));
  changetype<ChunkedBuffer>(chunk).lastChunk = chunk;
  return changetype<T>(chunk);
}

@unmanaged
export class ChunkedBuffer {
  /** The next chunk's address. Every chunk starts with one. */
  nextChunk: usize;
  lastChunk: usize;
  size: i32;

  /** Call `makeRoomFor` first. */
  append(text: Text): void {
    this.assertNotFreed();
    while (sizeOf(text) > 0) {
      const used = this.size % CHUNK_BYTES;
      if (used == 0) {
        const chunk = takeChunk();
        store<usize>(this.lastChunk, chunk);
        this.lastChunk = chunk;
      }
      const count = min(CHUNK_BYTES - used, sizeOf(text));
      copyExactly(this.lastChunk + LINK_SIZE + used, addressOf(text), count);
      this.size += count;
      text = drop(text, count);
    }
  }

  writeTo(out: Writer): Writer {
    this.assertNotFreed();
    for (let chunk = this.nextChunk, left = this.size; chunk; chunk = load<usize>(chunk)) {
      out.text(view(chunk + LINK_SIZE, min(left, CHUNK_BYTES)));
      left -= CHUNK_BYTES;
    }
    return out;
  }

  /** Keeps the first `size` bytes, and frees the chunks after them. */
  truncate(size: i32): void {
    assert(size >= 0 && size <= this.size);
    let last = changetype<usize>(this);
    for (let i = 1; i < chunksFor(size); i++) last = load<usize>(last);
    if (last != this.lastChunk) {
      store<usize>(this.lastChunk, freeChunks);
      freeChunks = load<usize>(last);
      freeCount += chunksFor(this.size) - chunksFor(size);
      store<usize>(last, 0);
    }
    this.lastChunk = last;
    this.size = size;
  }

  free(): void {
    this.assertNotFreed();
    store<usize>(this.lastChunk, freeChunks);
    freeChunks = changetype<usize>(this);
    freeCount += chunksFor(this.size);
    poison(freeChunks + LINK_SIZE, CHUNK_BYTES);
  }

  /** Poison makes the size negative. */
  @inline
  private assertNotFreed(): void {
    assert(this.size >= 0);
  }
}
