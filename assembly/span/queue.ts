// The spans that wait for one receiver: when to send them, and when to give up. Times are in milliseconds.

import { chunksFor, makeRoomFor, newChunkedBuffer } from "../store/chunked-buffer";
import { ABSENT, sizeOf, Text } from "../text/text";
import { ExportResult } from "./export-response";
import { CircuitBreaker, delayAfter, isAhead } from "./back-off";
import { Batch } from "./batch";

/** A batch of this size is sent without waiting for the timer. Each call costs Envoy as much as several spans. */
const FULL_BATCH = 256 * 1024;
const MAX_CALLS = 16;
const MAX_AGE: i64 = 120_000;
/** A batch is as old as its first span, so it takes later ones for this long at most. */
const FILLS_FOR: i64 = 2000;
/** A lowered size lasts this long, since the refusal may have been a passing one. */
const SMALL_FOR: u64 = 10 * 60_000;

/** Matches any call, where a token is expected. */
export const ANY_CALL: i64 = -1;

@unmanaged
export class Queue {
  first: Batch | null = null;
  private last: Batch | null = null;
  /** The batch that takes new spans. */
  private filling: Batch | null = null;
  /** How many chunks of memory the batches take. */
  chunks: i32 = 0;
  /** Whether the latest `add` found a batch full. */
  hasJustFilled: bool = false;
  /** Since when it has been sending with no batch settled, or 0. The longer ago, the less the receiver answers. */
  waitingSince: i64 = 0;
  readonly breaker: CircuitBreaker = new CircuitBreaker();
  private calls: i32 = 0;
  private maxBatchSize: i32 = FULL_BATCH;
  private sizeLoweredAt: i64 = 0;
  /** Whether the receiver has taken a batch since then. */
  private isSizeProven: bool = false;

  /** False if memory cannot grow. Other texts in scratch memory are lost. */
  add(spans: Text, count: u32): bool {
    spans = makeRoomFor(spans);
    if (spans == ABSENT) return false;

    let batch = this.filling;
    this.hasJustFilled = batch != null && batch.size + sizeOf(spans) > this.maxBatchSize;
    if (batch && !this.hasJustFilled) {
      this.chunks -= chunksFor(batch.size);
    } else {
      batch = newChunkedBuffer<Batch>();
      if (this.last) this.last!.next = batch;
      else this.first = batch;
      this.last = this.filling = batch;
    }
    batch.append(spans);
    batch.spanCount += count;
    this.chunks += chunksFor(batch.size);
    return true;
  }

  /** The batch to send now, if any. It is the one that has been due longest, so that none holds up the others. */
  due(now: i64, evenIfNotFull: bool): Batch | null {
    const breaker = this.breaker;
    if (breaker.isPaused(now) || this.calls >= (breaker.isTripped ? 1 : MAX_CALLS)) return null;
    let found: Batch | null = null;
    for (let batch = this.first; batch; batch = batch!.next) {
      stamp(batch, now);
      if (batch.caller != 0 || isAhead(batch.dueAt, now)) continue;
      if (batch == this.filling && !evenIfNotFull) continue;
      if (!found || batch.dueAt < found.dueAt) found = batch;
    }
    return found;
  }

  /** The batch that this call of the root `caller` is carrying, or null. */
  carriedBy(caller: u32, token: i64): Batch | null {
    for (let batch = this.first; batch; batch = batch!.next) {
      if (batch.caller == caller && (token == ANY_CALL || batch.token == <u32>token)) return batch;
    }
    return null;
  }

  sending(batch: Batch, caller: u32, now: i64): void {
    if (batch == this.filling) this.filling = null;
    if (this.waitingSince == 0) this.waitingSince = now;
    batch.sentAt = now;
    batch.caller = caller;
    this.calls++;
  }

  /** Cuts a batch to the size that the receiver takes. False if memory cannot grow. Texts in scratch memory are lost. */
  fit(batch: Batch): bool {
    while (batch.size > this.maxBatchSize && batch.spanCount > 1) {
      const chunksBefore = chunksFor(batch.size);
      if (!batch.halve()) return false;
      const later = batch.next!;
      this.chunks += chunksFor(batch.size) + chunksFor(later.size) - chunksBefore;
      if (this.last == batch) this.last = later;
    }
    return true;
  }

  /** Whether the batch is done with, and so freed. `wait` is what the receiver asked for, or 0. */
  answered(batch: Batch, result: ExportResult, wait: i64, now: i64, random: u64): bool {
    batch.caller = 0;
    this.calls--;
    const isEvicted = batch.size == 0;
    if (result == ExportResult.TryAgain) {
      this.breaker.failed(wait, now, random);
      batch.dueAt = now + (wait > 0 ? wait : delayAfter(batch.failedTries++, random));
      if (isEvicted) this.remove(batch);
      return isEvicted;
    }

    const canShrink = result == ExportResult.TooLarge && batch.spanCount > 1;
    if (canShrink && !isEvicted) {
      this.maxBatchSize = min(this.maxBatchSize, batch.size / 2);
      this.sizeLoweredAt = now;
      this.isSizeProven = false;
      return false;
    }
    if (result == ExportResult.Accepted) this.isSizeProven = true;
    if (<u64>(now - this.sizeLoweredAt) >= SMALL_FOR) this.maxBatchSize = FULL_BATCH;
    if (result == ExportResult.TooLarge && !this.isSizeProven) {
      // It takes no batch of any size, so it is as good as down. Once mended, it should not get a call for each span.
      this.maxBatchSize = FULL_BATCH;
      this.breaker.failed(0, now, random);
    } else {
      this.breaker.succeeded();
    }
    this.remove(batch);
    this.waitingSince = this.first ? now : 0;
    return true;
  }

  /** Call it on each tick. Gives how many spans had waited too long. */
  expire(now: i64): u32 {
    let dropped: u32 = 0;
    let next = this.first;
    while (next) {
      const batch: Batch = next;
      next = batch.next;
      stamp(batch, now);
      const age = now - batch.queuedAt;
      if (batch == this.filling && age >= FILLS_FOR) this.filling = null;
      if (age < MAX_AGE || batch.caller != 0) continue;
      dropped += batch.spanCount;
      this.remove(batch);
    }
    return dropped;
  }

  /** The oldest batch that holds bytes, or null. */
  get evictable(): Batch | null {
    let batch = this.first;
    while (batch && batch.size == 0) batch = batch.next;
    return batch;
  }

  /** Frees a batch's room, and gives how many spans that drops. One that a call is carrying may still arrive. */
  evict(batch: Batch): u32 {
    if (batch.caller != 0) {
      this.chunks -= chunksFor(batch.size) - chunksFor(0);
      batch.truncate(0);
      return 0;
    }
    const dropped = batch.spanCount;
    this.remove(batch);
    return dropped;
  }

  private remove(batch: Batch): void {
    let previous: Batch | null = null;
    for (let it = this.first; it != batch; it = it!.next) previous = it;
    if (previous) previous.next = batch.next;
    else this.first = batch.next;
    if (this.last == batch) this.last = previous;
    if (this.filling == batch) this.filling = null;
    this.chunks -= chunksFor(batch.size);
    batch.free();
  }
}

/** Adding a span reads no clock, so a batch gets its time later. It gets it anew if the clock is put back. */
function stamp(batch: Batch, now: i64): void {
  if (batch.queuedAt == 0 || batch.queuedAt > now) batch.queuedAt = batch.dueAt = now;
}
