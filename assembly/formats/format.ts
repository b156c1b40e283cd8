import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { ABSENT, Text } from "../text/text";
import { Context } from "../trace/context";

export const enum Reading {
  Absent,
  Unreadable,
  Found,
}

/** The verdict on a header that gave no trace id. */
export function missed(value: Text): Reading {
  return value == ABSENT ? Reading.Absent : Reading.Unreadable;
}

export abstract class Format {
  /** The host's ids for this format's counters, or -1 until a configuration needs them. */
  requestsCounter: i32 = -1;
  invalidCounter: i32 = -1;

  constructor(
    /** As the configuration and the metrics spell it. */
    readonly name: string,
    /** Every header that belongs to the format, starting with the one that holds the trace id. */
    readonly headers: StaticArray<Text>,
  ) {}

  /** Fills `context` if `idHeader` holds a trace id. After any other verdict it holds rubbish. */
  abstract read(headers: Headers, idHeader: Text, context: Context): Reading;

  /** Does nothing for the formats that `inject` does not write. */
  write(_context: Context, _headers: Headers, _edits: Edits): void {}
}
