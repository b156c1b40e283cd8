import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { decodeBase64, encodeBase64 } from "../text/base64";
import { byteAt, constant, drop, sizeOf, Text, wordAt } from "../text/text";
import { write, Writer } from "../text/writer";
import { Context, decisionOf } from "../trace/context";
import { Format, missed, Reading } from "./format";

const HEADER = constant("grpc-trace-bin");

const VERSION: u32 = 0;
const TRACE_TAG: u32 = 0;
const SPAN_TAG: u32 = 1;
const OPTIONS_TAG: u32 = 2;

export class GrpcBin extends Format {
  constructor() {
    super("grpc-bin", [HEADER]);
  }

  read(headers: Headers, idHeader: Text, context: Context): Reading {
    const value = headers.first(idHeader);
    let rest = decodeBase64(value);
    if (!startsWithField(rest, VERSION, 0)) return missed(value);
    rest = drop(rest, 1);

    if (!startsWithField(rest, TRACE_TAG, 16)) return Reading.Unreadable;
    context.start(idAt(rest, 1), idAt(rest, 9));
    rest = drop(rest, 17);

    if (startsWithField(rest, SPAN_TAG, 8)) {
      context.span = idAt(rest, 1);
      rest = drop(rest, 9);
    }
    if (startsWithField(rest, OPTIONS_TAG, 1)) {
      context.decision = decisionOf((byteAt(rest, 1) & 1) != 0);
    }
    return context.exists ? Reading.Found : Reading.Unreadable;
  }

  write(context: Context, _headers: Headers, edits: Edits): void {
    const out = write().char(VERSION).char(TRACE_TAG);
    writeId(out, context.high);
    writeId(out, context.low);
    writeId(out.char(SPAN_TAG), context.span);
    edits.set(
      HEADER,
      encodeBase64(
        out
          .char(OPTIONS_TAG)
          .char(<u32>context.sampled)
          .done(),
      ),
    );
  }
}

function startsWithField(bytes: Text, tag: u32, size: i32): bool {
  return sizeOf(bytes) > size && byteAt(bytes, 0) == tag;
}

function idAt(bytes: Text, index: i32): u64 {
  return bswap<u64>(wordAt(bytes, index));
}

function writeId(out: Writer, id: u64): void {
  for (let shift: i64 = 56; shift >= 0; shift -= 8) out.char(<u32>(id >> shift));
}
