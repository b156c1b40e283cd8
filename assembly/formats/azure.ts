import { Context } from "../context";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { DOT } from "../text/chars";
import { fieldAt } from "../text/fields";
import { hex64 } from "../text/numbers";
import { about, ABSENT, b, drop, startsWith, Text } from "../text/text";
import { write } from "../text/writer";
import { Format, missed, ReadResult } from "./format";
import { readTraceIdOrUuid, writeTraceId } from "./ids";

const HEADER = b`request-id`;

export class Azure extends Format {
  constructor() {
    super(b`azure`, [HEADER], about`|<32 hex, or a UUID>.<16 hex>.`);
  }

  read(headers: Headers, idHeader: Text, context: Context): ReadResult {
    const value = headers.first(idHeader);
    const ids = startsWith(value, b`|`) ? drop(value, 1) : ABSENT;
    if (!readTraceIdOrUuid(fieldAt(ids, DOT, 0), context)) return missed(value);
    context.span = hex64(fieldAt(ids, DOT, 1));
    return ReadResult.Found;
  }

  write(context: Context, edits: Edits): void {
    const out = writeTraceId(write().text(b`|`), context);
    edits.set(HEADER, out.char(DOT).hex(context.span).char(DOT).done());
  }
}
