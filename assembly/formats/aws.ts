import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { DASH, SEMICOLON } from "../text/chars";
import { hex64, hexValue, isHex } from "../text/numbers";
import {
  ABSENT,
  after,
  byteAt,
  constant,
  firstField,
  hasKey,
  sizeOf,
  slice,
  startsWith,
  Text,
  valueOf,
} from "../text/text";
import { write, Writer } from "../text/writer";
import { Context } from "../trace/context";
import { Format, missed, Reading } from "./format";
import { digitDecision } from "./ids";

const HEADER = constant("x-amzn-trace-id");
const ROOT_SIZE = 35;

const incoming = new Context();

export class Aws extends Format {
  constructor() {
    super("aws", [HEADER]);
  }

  read(headers: Headers, idHeader: Text, context: Context): Reading {
    const value = headers.first(idHeader);
    if (!readRoot(value, context)) return missed(value);
    context.span = hex64(valueOf(value, SEMICOLON, "parent"));
    context.decision = digitDecision(valueOf(value, SEMICOLON, "sampled"));
    return Reading.Found;
  }

  write(context: Context, headers: Headers, edits: Edits): void {
    const out = writeXrayId(write().literal("Root="), context);
    out.literal(";Parent=").hex(context.span).literal(";Sampled=").bit(context.sampled);
    const value = edits.removes(HEADER) ? ABSENT : headers.first(HEADER);
    if (readRoot(value, incoming) && incoming.sameTrace(context)) writeOtherFields(out, value);
    edits.set(HEADER, out.done());
  }
}

function readRoot(value: Text, context: Context): bool {
  const root = valueOf(value, SEMICOLON, "root");
  if (sizeOf(root) != ROOT_SIZE || !startsWith(root, "1-") || byteAt(root, 10) != DASH)
    return false;
  const time = slice(root, 2, 10);
  const unique = slice(root, 11, ROOT_SIZE);
  if (!isHex(time) || !isHex(unique)) return false;
  const high = (hexValue(time) << 32) | (hexValue(slice(unique, 0, 16)) >> 32);
  context.start(high, hexValue(slice(unique, 8, 24)));
  return context.exists;
}

function writeOtherFields(out: Writer, value: Text): void {
  for (let rest = value; rest != ABSENT; rest = after(rest, SEMICOLON)) {
    const field = firstField(rest, SEMICOLON);
    const isOurs = hasKey(field, "root") || hasKey(field, "parent") || hasKey(field, "sampled");
    if (!isOurs && sizeOf(field) > 0) out.char(SEMICOLON).text(field);
  }
}

export function writeXrayId(out: Writer, context: Context): Writer {
  return out
    .literal("1-")
    .hex(context.high >> 32, 8)
    .char(DASH)
    .hex(context.high, 8)
    .hex(context.low);
}
