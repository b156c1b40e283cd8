import { Context, decisionOf, SAMPLED_FLAG } from "../context";
import { ResultQuery } from "../host/result-query";
import { Rpc } from "../span/request-info";
import { makeRoomFor, newChunkedBuffer, ChunkedBuffer } from "../store/chunked-buffer";
import { ABSENT, Text } from "../text/text";
import { Root, servingRoot } from "./roots";

// A ring from a stream's id to its root's. Envoy names the root only when it creates the stream. It passes
// the headers straight after that, and counts ids upwards, so no entry ever needs to be deleted.
const RING_SIZE: u32 = 2048;
const ROOT_IDS = memory.data(RING_SIZE * sizeof<u32>(), 4);

export function registerStream(streamId: u32, rootId: u32): void {
  store<u32>(ROOT_IDS + (streamId % RING_SIZE) * sizeof<u32>(), rootId);
}

export function rootOfNewStream(streamId: u32): Root | null {
  return servingRoot(load<u32>(ROOT_IDS + (streamId % RING_SIZE) * sizeof<u32>()));
}

/**
 * What is kept of an open request for its response or its span. The buffer holds its RequestInfo, and
 * later its attributes.
 */
@unmanaged
export class Stream extends ChunkedBuffer {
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
  /** The route pattern that matched, and the query for the stream's attributes. Both point into the root's memory. */
  pattern: Text;
  query: ResultQuery;
  rpc: Rpc;
  requestInfoSize: i32;
  checksForOverwrite: bool;
  /**
   * These five are for `spans.keep`. `slowFrom` is the time from which the request counts as slow, or 0 once
   * that is decided.
   */
  isKeepCandidate: bool;
  slowFrom: i64;
  isSlow: bool;
  hadGoodStatus: bool;
  hasResponseBody: bool;

  get isSampled(): bool {
    return (this.flags & SAMPLED_FLAG) != 0;
  }

  restoreContext(context: Context): void {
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
  const stream = newChunkedBuffer<Stream>();
  stream.append(bytes);
  stream.requestInfoSize = stream.size;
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

/** Takes the stream out of the table of open streams. */
export function closeStream(stream: Stream): void {
  store<Stream | null>(linkTo(stream.id), stream.next);
  stream.next = null;
  recordCount--;
}

export function freeStream(stream: Stream): void {
  stream.root.streams--;
  stream.free();
}
