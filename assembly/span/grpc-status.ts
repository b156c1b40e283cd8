import { COMMA } from "../text/chars";
import { fieldAt } from "../text/fields";
import { decimal64, isDecimal } from "../text/numbers";
import { b, Text } from "../text/text";

const NAMES = b`OK,CANCELLED,UNKNOWN,INVALID_ARGUMENT,DEADLINE_EXCEEDED,NOT_FOUND,ALREADY_EXISTS,PERMISSION_DENIED,RESOURCE_EXHAUSTED,FAILED_PRECONDITION,ABORTED,OUT_OF_RANGE,UNIMPLEMENTED,INTERNAL,UNAVAILABLE,DATA_LOSS,UNAUTHENTICATED`;
const LAST: i64 = 16;

export const GRPC_CANCELLED: i64 = 1;
export const GRPC_UNKNOWN: i64 = 2;
export const RESOURCE_EXHAUSTED: i64 = 8;
export const GRPC_UNIMPLEMENTED: i64 = 12;

/** Those that the semantic conventions count against a server. */
export const SERVER_FAULTS: u32 =
  (1 << 2) | (1 << 4) | (1 << 12) | (1 << 13) | (1 << 14) | (1 << 15);
/** Those after which OTLP has an export tried again. */
export const RETRYABLE: u32 = (1 << 1) | (1 << 4) | (1 << 10) | (1 << 11) | (1 << 14) | (1 << 15);
/** Those with which servers refuse a message for its size: UNKNOWN, RESOURCE_EXHAUSTED and OUT_OF_RANGE. */
export const OF_SIZE_LIMITS: u32 = (1 << 2) | (1 << 8) | (1 << 11);

export function isAmong(status: i64, set: u32): bool {
  return status >= 0 && status <= LAST && ((set >> (<u32>status)) & 1) != 0;
}

export function grpcStatusName(status: i64): Text {
  return fieldAt(NAMES, COMMA, <i32>(<u64>status <= <u64>LAST ? status : GRPC_UNKNOWN));
}

export const GRPC_STATUS = b`grpc-status`;
export const GRPC_MESSAGE = b`grpc-message`;

export function grpcStatusOf(digits: Text): i64 {
  return isDecimal(digits) ? <i64>min<u64>(decimal64(digits), u32.MAX_VALUE) : GRPC_UNKNOWN;
}
