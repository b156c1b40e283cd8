// The least that any Wasm filter for this job must do: read the headers once and write two constants.
// It exports only the callbacks that this needs.

import {
  proxy_add_header_map_value,
  proxy_get_header_map_pairs,
} from "@gcoredev/proxy-wasm-sdk-as/assembly/imports";
import { addressOf, b, sizeOf, Text } from "../../../assembly/text/text";

const TRACEPARENT = b`traceparent`;
const BACKUP = b`x-original-traceparent`;
const VALUE = b`00-4d2c9e07a1b3f5680c7d5e3f91a2b4c6-1122334455667788-01`;
const ANSWER = memory.data(8, 4);
const BUFFER_SIZE = 32 * 1024;
const BUFFER = memory.data(BUFFER_SIZE, 4);

function add(name: Text): void {
  proxy_add_header_map_value(0, addressOf(name), sizeOf(name), addressOf(VALUE), sizeOf(VALUE));
}

export function proxy_abi_version_0_2_1(): void {}

export function proxy_on_memory_allocate(size: usize): usize {
  return size <= <usize>BUFFER_SIZE ? BUFFER : 0;
}

export function proxy_on_request_headers(_id: u32, _count: u32, _endOfStream: u32): u32 {
  proxy_get_header_map_pairs(0, ANSWER, ANSWER + 4);
  add(TRACEPARENT);
  add(BACKUP);
  return 0;
}
