import { proxy_log } from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { ABSENT, addressOf, b, sizeOf, Text } from "../text/text";
import { setSharedData, getSharedData } from "./shared-data";

const WARNING_LEVEL = 3;
const ERROR_LEVEL = 4;

export function logError(message: Text): void {
  proxy_log(ERROR_LEVEL, addressOf(message), sizeOf(message));
}

export function warn(message: Text): void {
  proxy_log(WARNING_LEVEL, addressOf(message), sizeOf(message));
}

/** Once for all workers. */
export function warnOnce(message: Text): void {
  if (getSharedData(message) != ABSENT) return;
  setSharedData(message, b`said`);
  warn(message);
}
