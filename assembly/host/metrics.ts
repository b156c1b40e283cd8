import {
  proxy_define_metric,
  proxy_increment_metric,
} from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { Config } from "../config/config";
import { scratchExhausted } from "../text/scratch";
import { addressOf, sizeOf } from "../text/text";
import { write } from "../text/writer";
import { Origin, Outcome } from "../trace/outcome";
import { ANSWER, OK } from "./abi";

const COUNTER = 0;
const UNDEFINED = -1;

/** By Origin. */
const ORIGIN_NAMES: StaticArray<string> = ["none", "backup", "generated"];
const originCounters: StaticArray<i32> = [UNDEFINED, UNDEFINED, UNDEFINED];

/** Defines a counter once in a VM: the host keeps an entry for every definition, even of the same name. */
function defined(counter: i32, group: string, name: string): i32 {
  if (counter != UNDEFINED) return counter;
  const text = write().literal("tracebridge.").literal(group).literal(name).done();
  if (scratchExhausted()) return UNDEFINED;
  const status = proxy_define_metric(COUNTER, addressOf(text), sizeOf(text), ANSWER);
  return status == OK ? load<i32>(ANSWER) : UNDEFINED;
}

export function defineCounters(config: Config): void {
  for (let i = 0; i < originCounters.length; i++) {
    originCounters[i] = defined(originCounters[i], "requests.", ORIGIN_NAMES[i]);
  }
  for (let source = config.extract; source; source = source!.next) {
    const format = source.format;
    format.requestsCounter = defined(format.requestsCounter, "requests.", format.name);
    format.invalidCounter = defined(format.invalidCounter, "invalid.", format.name);
  }
}

function increment(counter: i32): void {
  if (counter != UNDEFINED) proxy_increment_metric(counter, 1);
}

export function count(config: Config, outcome: Outcome): void {
  const origin = outcome.origin;
  increment(origin == Origin.Format ? outcome.format!.requestsCounter : originCounters[origin]);
  let unreadable = outcome.unreadable;
  for (let source = config.extract; source && unreadable; source = source!.next, unreadable >>= 1) {
    if (unreadable & 1) increment(source.format.invalidCounter);
  }
}
