import { Context, decisionOf } from "../context";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { SEMICOLON, SLASH } from "../text/chars";
import { firstField, valueOf, writeFieldsExcept } from "../text/fields";
import { decimal64, hex64, isDecimal } from "../text/numbers";
import { about, ABSENT, after, b, before, byteAt, sizeOf, Text, trim } from "../text/text";
import { write, Writer } from "../text/writer";
import { Format, missed, ReadResult } from "./format";
import { readTraceId128, writeTraceId } from "./ids";

const HEADER = b`x-cloud-trace-context`;

/** A spare context, into which `write` parses the header that came in. */
const incoming = new Context();

export class Gcp extends Format {
  constructor() {
    super(b`gcp`, [HEADER], about`<32 hex>[/<span>][;o=<n>]`);
  }

  read(headers: Headers, idHeader: Text, context: Context): ReadResult {
    const value = headers.first(idHeader);
    return readValue(value, context) ? ReadResult.Found : missed(value);
  }

  write(context: Context, edits: Edits): void {
    const value = edits.firstKept(HEADER);
    const isSameTrace = readValue(value, incoming) && incoming.sameTrace(context);
    const others = isSameTrace ? after(value, SEMICOLON) : ABSENT;
    const out = writeIds(context);
    // The other bits of the options ask for more of a sampled trace, such as stack traces.
    if (isSameTrace && incoming.decision == context.decision) out.text(optionsIn(value));
    else out.bit(context.sampled);
    edits.set(HEADER, writeFieldsExcept(out, others, SEMICOLON, b`o`).done());
  }

  forResponse(context: Context): Text {
    return writeIds(context).bit(context.sampled).done();
  }
}

function writeIds(context: Context): Writer {
  return writeTraceId(write(), context)
    .char(SLASH)
    .decimal(context.span)
    .text(b`;o=`);
}

function optionsIn(value: Text): Text {
  return valueOf(after(value, SEMICOLON), SEMICOLON, b`o`);
}

function readValue(value: Text, context: Context): bool {
  const ids = before(value, SEMICOLON);
  if (!readTraceId128(firstField(ids, SLASH), context)) return false;

  // Google specifies decimal, but some libraries send hex.
  const span = trim(after(ids, SLASH));
  context.span = decimal64(span);
  if (context.span == 0) context.span = hex64(span);

  if (ids == value) return true;
  const options = optionsIn(value);
  if (isDecimal(options)) {
    context.decision = decisionOf((byteAt(options, sizeOf(options) - 1) & 1) != 0);
  }
  return true;
}
