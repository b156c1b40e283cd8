import {
  proxy_get_current_time_nanoseconds,
  proxy_set_tick_period_milliseconds,
} from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { RETURN_VALUE, OK } from "./abi";

/** Half of the second within which spans are sent and counters are raised. */
export const TICK_MS = 500;
/** A root sends the queues of those that it replaced, and may soon be replaced itself. */
export const FIRST_TICK_MS = 50;

export function setTimer(periodMs: u32): void {
  proxy_set_tick_period_milliseconds(periodMs);
}

export function stopTimer(): void {
  setTimer(0);
}

/** Since 1970. */
export function nanoseconds(): i64 {
  return proxy_get_current_time_nanoseconds(RETURN_VALUE) == OK ? load<i64>(RETURN_VALUE) : 0;
}

export function milliseconds(): i64 {
  return nanoseconds() / 1_000_000;
}
