import { Context } from "../context";
import { Headers } from "../headers/headers";
import { about, b, Text } from "../text/text";
import { Format, missed, ReadResult } from "./format";
import { readTraceIdOrUuid, traceIdText } from "./ids";

/** `header:NAME`: the configuration names the header, so the format owns none. */
export class IdHeader extends Format {
  constructor() {
    super(b`header`, [], about`32 hex digits or a UUID`);
  }

  read(headers: Headers, idHeader: Text, context: Context): ReadResult {
    const value = headers.first(idHeader);
    return readTraceIdOrUuid(value, context) ? ReadResult.Found : missed(value);
  }

  forResponse(context: Context): Text {
    return traceIdText(context);
  }
}
