import { Context, Decision } from "../context";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { ABSENT, Text } from "../text/text";

export const enum ReadResult {
  Absent,
  Unreadable,
  Found,
}

/** The result for a header that gave no trace id, which is either absent or invalid. */
export function missed(value: Text): ReadResult {
  return value == ABSENT ? ReadResult.Absent : ReadResult.Unreadable;
}

export abstract class Format {
  /** This format's counters, or 0 until a configuration needs them. */
  requestsCounter: i32 = 0;
  invalidCounter: i32 = 0;

  constructor(
    /** As the configuration and the metrics spell it. */
    readonly name: Text,
    /** Every header that belongs to the format, starting with the one that holds the trace id. */
    readonly headers: StaticArray<Text>,
    /** What `explain` says that it expected. */
    readonly shape: Text,
  ) {}

  /** Fills `context` if `idHeader` holds a trace id. After any other result, its fields mean nothing. */
  abstract read(headers: Headers, idHeader: Text, context: Context): ReadResult;

  /** A decision that stands with no trace id. It is asked for only where `read` finds none. */
  decisionWithoutId(_headers: Headers): Decision {
    return Decision.Undecided;
  }

  /**
   * Changes the ids and the decision, keeps all else that the caller said of the same trace, and
   * leaves nothing of another trace or of an overruled decision, in its headers or in its member of
   * `context.state`. Does nothing for the formats that `inject` does not write.
   */
  write(_context: Context, _edits: Edits): void {}

  /** The ids and the decision alone, for the formats that `respond` takes. */
  forResponse(_context: Context): Text {
    return ABSENT;
  }
}
