// On an internal redirect, Envoy sends a request through the filters again, as a new stream. Filter state
// with the life span of a request is all that tells the two apart, and a client cannot forge it.

import { proxy_set_property } from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { putBytes, putNumber } from "../span/protobuf";
import { addressOf, b, sizeOf } from "../text/text";
import { write } from "../text/writer";
import { callForeign } from "./foreign";
import { property } from "./properties";

const MARK = b`tracebridge_seen`;
const YES = b`1`;

// Of Envoy's DeclarePropertyArguments.
const NAME: u32 = 1;
const LIFE_SPAN: u32 = 5;
const DOWNSTREAM_REQUEST: u64 = 1;

/** Once for each root, while it is being configured. */
export function declareRequestMark(): void {
  const message = write();
  putBytes(NAME, MARK);
  putNumber(LIFE_SPAN, DOWNSTREAM_REQUEST);
  callForeign(b`declare_property`, message.done());
}

export function markRequest(): void {
  proxy_set_property(addressOf(MARK), sizeOf(MARK), addressOf(YES), sizeOf(YES));
}

export function isRequestMarked(): bool {
  return sizeOf(property(MARK)) > 0;
}
