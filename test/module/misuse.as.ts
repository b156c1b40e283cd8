// Each export uses memory rightly, or with `isWrong` breaks one rule.

import { closeArena, copyToArena, openArena } from "../../assembly/store/arena";
import {
  Block,
  allocateBlock,
  clearScratch,
  openMemory,
  release,
} from "../../assembly/store/blocks";
import { makeRoomFor, newChunkedBuffer, ChunkedBuffer } from "../../assembly/store/chunked-buffer";
import { allocate } from "../../assembly/text/scratch";
import { b, byteAt, Text } from "../../assembly/text/text";
import { write, writeMore } from "../../assembly/text/writer";

class Managed {
  number: i32 = 0;
}

@unmanaged
class Unmanaged {
  number: i64 = 0;
}

const madeAtStartUp = new Managed();
openMemory();

function inScratch(): Text {
  return write().decimal(42).done();
}

function newArena(): void {
  const block = allocateBlock(1024)!;
  openArena(changetype<usize>(block) + offsetof<Block>(), block.end);
}

function filledBuffer(): ChunkedBuffer {
  const text = makeRoomFor(inScratch());
  const buffer = newChunkedBuffer<ChunkedBuffer>();
  buffer.append(text);
  return buffer;
}

export function startingATextInsideAnother(isWrong: bool): void {
  const earlier = inScratch();
  write().text(isWrong ? inScratch() : earlier);
}

export function lettingTheHostAnswerInsideAText(isWrong: bool): void {
  const out = write().text(b`a`);
  if (isWrong) allocate(8);
  out.done();
}

export function addingToATextThatWasNotStarted(isWrong: bool): void {
  clearScratch();
  if (!isWrong) write();
  writeMore().text(b`a`);
}

export function readingATextOfAnEarlierCallback(isWrong: bool): u32 {
  newArena();
  const text = isWrong ? inScratch() : copyToArena(inScratch());
  clearScratch();
  return byteAt(text, 0);
}

export function readingATextAfterClaimingABlock(isWrong: bool): u32 {
  const earlier = inScratch();
  allocateBlock(64);
  return byteAt(isWrong ? earlier : inScratch(), 0);
}

export function readingATextThatMakeRoomForMayHaveMoved(isWrong: bool): u32 {
  filledBuffer();
  const text = inScratch();
  const moved = makeRoomFor(text);
  return byteAt(isWrong ? text : moved, 0);
}

export function makingABufferWithoutRoom(isWrong: bool): void {
  filledBuffer();
  if (!isWrong) makeRoomFor(b``);
  newChunkedBuffer<ChunkedBuffer>();
}

export function readingAFreedBuffer(isWrong: bool): void {
  const buffer = filledBuffer();
  if (isWrong) buffer.free();
  buffer.writeTo(write());
}

export function freeingABufferTwice(isWrong: bool): void {
  const buffer = filledBuffer();
  buffer.free();
  if (isWrong) buffer.free();
}

export function followingAPointerInAReleasedBlock(isWrong: bool): usize {
  const block = allocateBlock(64)!;
  allocateBlock(64);
  if (isWrong) release(block);
  return block.above!.end;
}

export function makingAManagedObjectAfterStartUp(isWrong: bool): i32 {
  return (isWrong ? new Managed() : madeAtStartUp).number;
}

export function makingAnUnmanagedObjectWithNoArena(isWrong: bool): i64 {
  newArena();
  if (isWrong) closeArena();
  return new Unmanaged().number;
}
