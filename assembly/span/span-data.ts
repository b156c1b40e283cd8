// All that is known of one finished request, from which its spans are written.

import { Context } from "../context";
import { Headers } from "../headers/headers";
import { COMMA, SLASH } from "../text/chars";
import { fieldAt, indexOfWord } from "../text/fields";
import { ABSENT, after, b, equals, sizeOf, Text } from "../text/text";
import { RequestInfo, Rpc } from "./request-info";
import { StreamResult } from "./stream-result";
import { GRPC_UNIMPLEMENTED } from "./grpc-status";

/** The HTTP methods that may name a span. With any other, a client could choose the name. */
const KNOWN_METHODS = b`GET, POST, PUT, DELETE, HEAD, PATCH, OPTIONS, CONNECT, TRACE, QUERY`;

export class SpanData {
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
  keptReason: Text = ABSENT;
  readonly request: RequestInfo = new RequestInfo();
  readonly result: StreamResult = new StreamResult();
  /** The request's headers as they left, and the response's. Each is there only if the settings need it. */
  readonly sent: Headers = new Headers();
  readonly response: Headers = new Headers();

  get hasKnownMethod(): bool {
    const index = indexOfWord(KNOWN_METHODS, this.request.method);
    return index >= 0 && equals(fieldAt(KNOWN_METHODS, COMMA, index), this.request.method);
  }

  get isRpc(): bool {
    return this.request.rpc == Rpc.Grpc || this.result.statedGrpcStatus != ABSENT;
  }

  /** `package.Service/Method`, or ABSENT if there is a sign that no service has that method. */
  get rpcMethod(): Text {
    const result = this.result;
    const isNotGrpc = result.isWhole && !result.isGrpcResponse;
    if (result.attempts <= 0 || result.grpcStatus == GRPC_UNIMPLEMENTED || isNotGrpc) return ABSENT;
    const method = after(this.request.path, SLASH);
    return sizeOf(method) > 0 ? method : ABSENT;
  }
}
