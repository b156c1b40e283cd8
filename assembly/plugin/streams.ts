import { Context, decisionOf, SAMPLED_FLAG } from "../context";
import { EndingQuery } from "../host/ending-query";
import { Rpc } from "../span/arrival";
import { makeRoomFor, newParcel, Parcel } from "../store/parcels";
import { ABSENT, Text } from "../text/text";
import { Root, servingRoot } from "./roots";

// Only its creation tells a stream's root. Envoy passes the headers straight after that, and counts
// ids upwards, so a ring holds what is needed with no entry to delete and no cost for an open stream.
const RING_SIZE: u32 = 2048;
const ROOT_IDS = memory.data(RING_SIZE * sizeof<u32>(), 4);

export function noteStream(streamId: u32, rootId: u32): void {
  store<u32>(ROOT_IDS + (streamId % RING_SIZE) * sizeof<u32>(), rootId);
}

export function rootOfNewStream(streamId: u32): Root | null {
  return servingRoot(load<u32>(ROOT_IDS + (streamId % RING_SIZE) * sizeof<u32>()));
}

/** The record of a stream that has work left. With a span, its bytes are its Arrival, and then perhaps its ending. */
@unmanaged
export class Stream extends Parcel {
  id: u32;
  next: Stream | null;
  root: Root;
  high: u64;
  low: u64;
  span: u64;
  flags: u32;
  parent: u64;
  clientSpan: u64;
  respondedAt: i64;
  /** These two lie in the root's block. */
  pattern: Text;
  query: EndingQuery;
  rpc: Rpc;
  arrivalSize: i32;
  checksForOverwrite: bool;
  /** These five are for an unsampled request that may be kept. The time is 0 once its wait is over. */
  isWatched: bool;
  slowFrom: i64;
  isSlow: bool;
  beganWell: bool;
  hasResponseBody: bool;

  get isSampled(): bool {
    return (this.flags & SAMPLED_FLAG) != 0;
  }

  recall(context: Context): void {
    context.start(this.high, this.low);
    context.span = this.span;
    context.decision = decisionOf(this.isSampled);
    context.otherFlags = this.flags & ~SAMPLED_FLAG;
  }
}

const BUCKET_COUNT: u32 = 2048;
const BUCKETS = memory.data(BUCKET_COUNT * sizeof<usize>(), 4);
/** While this is 0, as it nearly always is with the defaults, no callback reads the table. */
let recordCount = 0;

/** The address of the link that leads to the stream's record, or of the null link at the end of its bucket. */
function linkTo(id: u32): usize {
  let link = BUCKETS + (id % BUCKET_COUNT) * sizeof<usize>();
  while (load<usize>(link) && load<Stream>(link).id != id) {
    link = load<usize>(link) + offsetof<Stream>("next");
  }
  return link;
}

/** Null if memory cannot grow. Other texts in scratch memory are lost. */
export function recordStream(id: u32, root: Root, context: Context, bytes: Text): Stream | null {
  bytes = makeRoomFor(bytes);
  if (bytes == ABSENT) return null;
  const stream = newParcel<Stream>();
  stream.append(bytes);
  stream.arrivalSize = stream.size;
  stream.id = id;
  stream.root = root;
  stream.high = context.high;
  stream.low = context.low;
  stream.span = context.span;
  stream.flags = context.flags;

  const bucket = BUCKETS + (id % BUCKET_COUNT) * sizeof<usize>();
  stream.next = load<Stream | null>(bucket);
  store<Stream>(bucket, stream);
  recordCount++;
  root.streams++;
  return stream;
}

/** @inline */
export function findStream(id: u32): Stream | null {
  return recordCount > 0 ? load<Stream | null>(linkTo(id)) : null;
}

/** No callback finds it after this. */
export function closeStream(stream: Stream): void {
  store<Stream | null>(linkTo(stream.id), stream.next);
  stream.next = null;
  recordCount--;
}

export function freeStream(stream: Stream): void {
  stream.root.streams--;
  stream.free();
}
