// The fields of OTLP's Span other than its attributes.

import { Context } from "../context";
import { sizeOf, Text } from "../text/text";
import { close, open, putBytes, putFixed32, putFixed64, putNumber, putText } from "./protobuf";

const TRACE_ID: u32 = 1;
const SPAN_ID: u32 = 2;
const TRACE_STATE: u32 = 3;
const PARENT_SPAN_ID: u32 = 4;
const NAME: u32 = 5;
const KIND: u32 = 6;
const START_TIME: u32 = 7;
const END_TIME: u32 = 8;
const LINKS: u32 = 13;
const STATUS: u32 = 15;
const FLAGS: u32 = 16;
const LINK_FLAGS: u32 = 6;
const STATUS_CODE: u32 = 3;

const ERROR = 2;
const LOCAL_PARENT: u32 = 0x100;
const REMOTE_PARENT: u32 = 0x300;

export const enum SpanKind {
  Server = 2,
  Client = 3,
}

function putId(field: u32, id: u64): void {
  close(open(field).littleEndian(bswap(id), 8));
}

/** A Span and a Link have these under the same numbers. */
function putContext(context: Context, id: u64): void {
  close(open(TRACE_ID).littleEndian(bswap(context.high), 8).littleEndian(bswap(context.low), 8));
  putId(SPAN_ID, id);
  if (sizeOf(context.state) > 0) putBytes(TRACE_STATE, context.state);
}

/** `parent` is 0 for a root. */
export function putIds(kind: SpanKind, trace: Context, id: u64, parent: u64): void {
  putContext(trace, id);
  if (parent != 0) putId(PARENT_SPAN_ID, parent);
  putNumber(KIND, kind);
  const isRemote = kind == SpanKind.Server && parent != 0;
  putFixed32(FLAGS, trace.flags | (isRemote ? REMOTE_PARENT : LOCAL_PARENT));
}

export function putLink(caller: Context): void {
  if (caller.span == 0) return;
  const link = open(LINKS);
  putContext(caller, caller.span);
  putFixed32(LINK_FLAGS, caller.flags | REMOTE_PARENT);
  close(link);
}

export function putSummary(name: Text, start: i64, end: i64, isError: bool): void {
  putText(NAME, name);
  putFixed64(START_TIME, start);
  putFixed64(END_TIME, end);
  if (!isError) return;
  const status = open(STATUS);
  putNumber(STATUS_CODE, ERROR);
  close(status);
}
