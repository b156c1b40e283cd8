import { Headers } from "../headers/headers";
import { DASH } from "../text/chars";
import { byteAt, sizeOf, Text } from "../text/text";
import { write } from "../text/writer";
import { Context } from "../trace/context";
import { Format, missed, Reading } from "./format";
import { readTraceId128 } from "./ids";

const UUID_SIZE = 36;

/** `header:NAME`: the configuration names the header, so the format owns none. */
export class IdHeader extends Format {
  constructor() {
    super("header", []);
  }

  read(headers: Headers, idHeader: Text, context: Context): Reading {
    const value = headers.first(idHeader);
    const digits = sizeOf(value) == UUID_SIZE ? withoutUuidDashes(value) : value;
    return readTraceId128(digits, context) ? Reading.Found : missed(value);
  }
}

function withoutUuidDashes(uuid: Text): Text {
  const out = write();
  for (let i = 0; i < UUID_SIZE; i++) {
    const char = byteAt(uuid, i);
    const isDashPlace = i == 8 || i == 13 || i == 18 || i == 23;
    if (!isDashPlace || char != DASH) out.char(char);
  }
  return out.done();
}
