// The spans of one export call. Times are in milliseconds.

import { makeRoomFor, newChunkedBuffer, ChunkedBuffer } from "../store/chunked-buffer";
import { scratchExhausted } from "../text/scratch";
import { ABSENT, past, sizeOf } from "../text/text";
import { write } from "../text/writer";
import { bytesIn } from "./protobuf-reader";
import { SPANS } from "./receiver";

@unmanaged
export class Batch extends ChunkedBuffer {
  next: Batch | null;
  spanCount: u32;
  /** These two are 0 until the queue next looks at the clock. */
  queuedAt: i64;
  dueAt: i64;
  sentAt: i64;
  failedTries: i32;
  /** The root whose call is carrying it, or 0, and that call. */
  caller: u32;
  token: u32;

  /**
   * Moves the later half of its spans, of which it needs two, to a new batch after it. False if memory
   * cannot grow. Texts in scratch memory are lost.
   */
  halve(): bool {
    let moved = this.writeTo(write()).done();
    if (scratchExhausted()) return false;
    const keptCount = this.spanCount / 2;
    for (let i: u32 = 0; i < keptCount; i++) moved = past(moved, bytesIn(moved, SPANS));
    moved = makeRoomFor(moved);
    if (moved == ABSENT) return false;

    const later = newChunkedBuffer<Batch>();
    later.append(moved);
    later.spanCount = this.spanCount - keptCount;
    later.queuedAt = this.queuedAt;
    later.dueAt = this.dueAt;
    later.next = this.next;
    this.truncate(this.size - sizeOf(moved));
    this.spanCount = keptCount;
    this.next = later;
    return true;
  }
}
