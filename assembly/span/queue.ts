// The spans that wait for one receiver: when to send them, and when to try again. Times are in milliseconds.

import { CELL_SIZE, cellsFor, makeRoomFor, newParcel, Parcel } from "../store/parcels";
import { ABSENT, sizeOf, Text } from "../text/text";
import { MAX_WAIT_MS, Verdict } from "./answer";

/** A batch of this size is sent without waiting for the timer. Each call costs Envoy as much as several spans. */
const FULL_BATCH = 256 * 1024;
const MAX_HELD_CELLS = (4 << 20) / CELL_SIZE;
const MAX_CALLS = 16;

const FIRST_BACK_OFF: i64 = 500;
const MAX_DOUBLINGS = 4;
const RETRY_FOR: i64 = 60_000;

/** In place of a call's token. */
export const ANY_CALL: i64 = -1;

/** The cells that all the queues of this worker hold. */
let heldCells = 0;

/** Half of the room is for sampled spans alone. */
export function hasRoomToSpare(): bool {
  return heldCells < MAX_HELD_CELLS / 2;
}

@unmanaged
export class Batch extends Parcel {
  next: Batch | null;
  spanCount: u32;
  /** When it was first sent. From then on it takes no more spans. */
  firstTry: i64;
  lastTry: i64;
  /** The root whose call is carrying it, or 0, and that call. */
  caller: u32;
  token: u32;
}

@unmanaged
export class Queue {
  first: Batch | null = null;
  private last: Batch | null = null;
  private calls: i32 = 0;
  /** How many calls in a row have failed. */
  private failures: i32 = 0;
  private notBefore: i64 = 0;

  /** False if there is no room for them. Other texts in scratch memory are lost. */
  add(spans: Text, count: u32): bool {
    if (heldCells + cellsFor(sizeOf(spans)) > MAX_HELD_CELLS) return false;
    spans = makeRoomFor(spans);
    if (spans == ABSENT) return false;

    let batch = this.last;
    if (batch && batch.firstTry == 0 && batch.size < FULL_BATCH) {
      heldCells -= cellsFor(batch.size);
    } else {
      batch = newParcel<Batch>();
      if (this.last) this.last!.next = batch;
      else this.first = batch;
      this.last = batch;
    }
    batch.append(spans);
    batch.spanCount += count;
    heldCells += cellsFor(batch.size);
    return true;
  }

  get hasJustFilled(): bool {
    return this.failures == 0 && this.last!.size >= FULL_BATCH;
  }

  /** The batch to send now, if any. While a receiver fails, one call at a time tries it. */
  due(now: i64, evenIfNotFull: bool): Batch | null {
    // A wait longer than any that is ever set means that the clock was put back.
    const isWaiting = <u64>(this.notBefore - now - 1) < 2 * MAX_WAIT_MS;
    if (isWaiting || this.calls >= (this.failures > 0 ? 1 : MAX_CALLS)) return null;
    let batch = this.first;
    while (batch && batch.caller != 0) batch = batch.next;
    return batch && (evenIfNotFull || batch.size >= FULL_BATCH) ? batch : null;
  }

  /** The batch that this call of the root `caller` is carrying, or null. */
  carriedBy(caller: u32, token: i64): Batch | null {
    for (let batch = this.first; batch; batch = batch!.next) {
      if (batch.caller == caller && (token == ANY_CALL || batch.token == <u32>token)) return batch;
    }
    return null;
  }

  sending(batch: Batch, caller: u32, now: i64): void {
    if (batch.firstTry == 0) batch.firstTry = now;
    batch.lastTry = now;
    batch.caller = caller;
    this.calls++;
  }

  /** Whether the batch is done with, and so freed. `random` spreads the retries of many gateways. */
  answered(batch: Batch, verdict: Verdict, wait: i64, now: i64, random: u64): bool {
    batch.caller = 0;
    this.calls--;
    if (verdict == Verdict.TryAgain) {
      const backOff = FIRST_BACK_OFF << min(this.failures, MAX_DOUBLINGS);
      // Calls that were out together and fail together are one failure.
      if (now >= this.notBefore || this.failures == 0) this.failures++;
      const pause = wait > 0 ? wait : backOff / 2 + <i64>(random % (backOff / 2));
      this.notBefore = max(this.notBefore, now + pause);
      if (batch.lastTry - batch.firstTry < RETRY_FOR) return false;
    } else {
      this.failures = 0;
    }
    this.remove(batch);
    return true;
  }

  private remove(batch: Batch): void {
    let previous: Batch | null = null;
    for (let it = this.first; it != batch; it = it!.next) previous = it;
    if (previous) previous.next = batch.next;
    else this.first = batch.next;
    if (this.last == batch) this.last = previous;
    heldCells -= cellsFor(batch.size);
    batch.free();
  }
}
