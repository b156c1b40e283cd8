import { Context, Decision, decisionOf } from "../context";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { decodeBase64, encodeBase64 } from "../text/base64";
import { about, b, byteAt, drop, sizeOf, Text, wordAt } from "../text/text";
import { write } from "../text/writer";
import { Format, missed, ReadResult } from "./format";

const HEADER = b`grpc-trace-bin`;

const VERSION: u32 = 0;
const TRACE_TAG: u32 = 0;
const SPAN_TAG: u32 = 1;
const OPTIONS_TAG: u32 = 2;

const OPTIONS_PLACE = 28;

/** A spare context, into which `write` parses the header that came in. */
const incoming = new Context();

export class GrpcBin extends Format {
  constructor() {
    super(b`grpc-bin`, [HEADER], about`base64 of two zero bytes and a 16-byte trace id`);
  }

  read(headers: Headers, idHeader: Text, context: Context): ReadResult {
    const value = headers.first(idHeader);
    return readBytes(decodeBase64(value), context) ? ReadResult.Found : missed(value);
  }

  write(context: Context, edits: Edits): void {
    const bytes = decodeBase64(edits.firstKept(HEADER));
    const isWhole =
      readBytes(bytes, incoming) && incoming.span != 0 && incoming.decision != Decision.Undecided;
    // The other option bits, and any fields of a later version.
    const rest = isWhole && incoming.sameTrace(context) ? drop(bytes, OPTIONS_PLACE) : b`\0`;
    const out = write().char(VERSION).char(TRACE_TAG);
    out.littleEndian(bswap(context.high), 8).littleEndian(bswap(context.low), 8);
    out.char(SPAN_TAG).littleEndian(bswap(context.span), 8);
    out.char(OPTIONS_TAG).char((byteAt(rest, 0) & ~1) | (<u32>context.sampled));
    edits.set(HEADER, encodeBase64(out.text(drop(rest, 1)).done()));
  }
}

function readBytes(bytes: Text, context: Context): bool {
  if (!startsWithField(bytes, VERSION, 0)) return false;
  let rest = drop(bytes, 1);

  if (!startsWithField(rest, TRACE_TAG, 16)) return false;
  context.start(idAt(rest, 1), idAt(rest, 9));
  rest = drop(rest, 17);

  if (startsWithField(rest, SPAN_TAG, 8)) {
    context.span = idAt(rest, 1);
    rest = drop(rest, 9);
  }
  if (startsWithField(rest, OPTIONS_TAG, 1)) {
    context.decision = decisionOf((byteAt(rest, 1) & 1) != 0);
  }
  return context.exists;
}

function startsWithField(bytes: Text, tag: u32, size: i32): bool {
  return sizeOf(bytes) > size && byteAt(bytes, 0) == tag;
}

function idAt(bytes: Text, index: i32): u64 {
  return bswap<u64>(wordAt(bytes, index));
}
