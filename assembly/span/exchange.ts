// All that is known of one finished request, from which its spans are written.

import { Context } from "../context";
import { Headers } from "../headers/headers";
import { COMMA, SLASH } from "../text/chars";
import { fieldAt, indexOfWord } from "../text/fields";
import { ABSENT, after, b, equals, sizeOf, Text } from "../text/text";
import { Arrival, Rpc } from "./arrival";
import { Ending } from "./ending";
import { GRPC_UNIMPLEMENTED } from "./grpc-status";

/** Any other would let a client choose the span's name. */
const KNOWN_METHODS = b`GET, POST, PUT, DELETE, HEAD, PATCH, OPTIONS, CONNECT, TRACE, QUERY`;

export class Exchange {
  /** Its `span` is the server span. */
  readonly context: Context = new Context();
  parent: u64 = 0;
  /** 0 if there is no client span. */
  clientSpan: u64 = 0;
  /** When the headers of a response with a body passed, in nanoseconds since 1970, if the settings need that. */
  respondedAt: i64 = 0;
  /** The one of `routes` that matched, or ABSENT. */
  pattern: Text = ABSENT;
  /** Why an unsampled request gives its span, or ABSENT. */
  keptFor: Text = ABSENT;
  readonly arrival: Arrival = new Arrival();
  readonly ending: Ending = new Ending();
  /** The request's headers as they left, and the response's. Each is there only if the settings need it. */
  readonly sent: Headers = new Headers();
  readonly response: Headers = new Headers();

  get hasKnownMethod(): bool {
    const index = indexOfWord(KNOWN_METHODS, this.arrival.method);
    return index >= 0 && equals(fieldAt(KNOWN_METHODS, COMMA, index), this.arrival.method);
  }

  get isRpc(): bool {
    return this.arrival.rpc == Rpc.Grpc || this.ending.statedGrpcStatus != ABSENT;
  }

  /** `package.Service/Method`, or ABSENT if there is a sign that no service has that method. */
  get rpcMethod(): Text {
    const ending = this.ending;
    const isNotGrpc = ending.isWhole && !ending.isGrpcResponse;
    if (ending.attempts <= 0 || ending.grpcStatus == GRPC_UNIMPLEMENTED || isNotGrpc) return ABSENT;
    const method = after(this.arrival.path, SLASH);
    return sizeOf(method) > 0 ? method : ABSENT;
  }
}
