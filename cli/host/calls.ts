// The host functions that the module imports, with the rules that Envoy holds it to.

import { HEADER_NAME } from "../formats.ts";
import type { GuestMemory } from "./guest-memory.ts";
import { type Header, serialise, without } from "./header.ts";

const OK = 0;
const NOT_FOUND = 1;
const INVALID_MEMORY_ACCESS = 6;
const REQUEST_HEADERS = 0;
const PLUGIN_CONFIGURATION = 7;
const COUNTER = 0;

export interface Stream {
  headers: Header[];
  /** Without the `wasm.` that Envoy puts before each key. */
  filterState: Record<string, string>;
  /** The counters that this request raised, without Envoy's `wasmcustom.`. */
  counted: string[];
}

export interface HostState {
  memory: GuestMemory;
  environment: Record<string, string>;
  fillRandom(bytes: Buffer): void;
  logs: string[];
  counterNames: string[];
  /** Set during `proxy_on_configure` only. */
  plugin?: { configuration: Buffer; rootId: string };
  /** Set during `proxy_on_request_headers` only. */
  stream?: Stream;
}

export type HostFunctions = Record<string, (...parameters: never[]) => number>;

function demand<T>(value: T | undefined | false, rule: string): T {
  if (value === undefined || value === false)
    throw new Error(`the module broke a host rule: ${rule}`);
  return value;
}

export function proxyFunctions(host: HostState): HostFunctions {
  const stream = (): Stream => demand(host.stream, "no request is being handled");
  const plugin = (): NonNullable<HostState["plugin"]> =>
    demand(host.plugin, "no plugin is being configured");
  const give = (value: Buffer, pointer: number, size: number): number =>
    host.memory.give(value, pointer, size) ? OK : INVALID_MEMORY_ACCESS;

  const headerName = (map: number, address: number, size: number): string => {
    const name = host.memory.read(address, size);
    demand(map === REQUEST_HEADERS && HEADER_NAME.test(name), `${name} is not a request header`);
    return name.toLowerCase();
  };
  const writing =
    (replaces: boolean) =>
    (
      map: number,
      address: number,
      size: number,
      valueAddress: number,
      valueSize: number,
    ): number => {
      const name = headerName(map, address, size);
      const value = host.memory.read(valueAddress, valueSize);
      demand(!/[\0\r\n]/.test(value), `the value of ${name} holds a NUL or a line break`);
      if (replaces) stream().headers = without(stream().headers, name);
      stream().headers.push([name, value]);
      return OK;
    };

  return {
    proxy_log(_level: number, address: number, size: number) {
      host.logs.push(host.memory.read(address, size, "utf8"));
      return OK;
    },
    proxy_get_buffer_bytes(
      type: number,
      start: number,
      length: number,
      pointer: number,
      size: number,
    ) {
      if (type !== PLUGIN_CONFIGURATION) return NOT_FOUND;
      return give(plugin().configuration.subarray(start, start + length), pointer, size);
    },
    proxy_get_property(address: number, pathSize: number, pointer: number, size: number) {
      if (host.memory.read(address, pathSize) !== "plugin_root_id") return NOT_FOUND;
      return give(Buffer.from(plugin().rootId), pointer, size);
    },
    proxy_set_property(address: number, size: number, valueAddress: number, valueSize: number) {
      stream().filterState[host.memory.read(address, size)] = host.memory.read(
        valueAddress,
        valueSize,
      );
      return OK;
    },
    proxy_get_header_map_pairs(map: number, pointer: number, size: number) {
      return map === REQUEST_HEADERS ? give(serialise(stream().headers), pointer, size) : NOT_FOUND;
    },
    proxy_add_header_map_value: writing(false),
    proxy_replace_header_map_value: writing(true),
    proxy_remove_header_map_value(map: number, address: number, size: number) {
      stream().headers = without(stream().headers, headerName(map, address, size));
      return OK;
    },
    proxy_define_metric(type: number, address: number, size: number, idAddress: number) {
      demand(type === COUNTER, "this host has counters only");
      host.memory.writeWord(idAddress, host.counterNames.push(host.memory.read(address, size)) - 1);
      return OK;
    },
    proxy_increment_metric(id: number, amount: bigint) {
      stream().counted.push(
        demand(amount === 1n && host.counterNames[id], `counter ${id} cannot rise by ${amount}`),
      );
      return OK;
    },
  };
}

export function wasiFunctions(host: HostState): HostFunctions {
  const variables = Object.entries(host.environment).map(([name, value]) =>
    Buffer.from(`${name}=${value}\0`),
  );
  return {
    random_get(address: number, size: number) {
      host.fillRandom(host.memory.bytes.subarray(address, address + size));
      return OK;
    },
    environ_sizes_get(countAddress: number, sizeAddress: number) {
      host.memory.writeWord(countAddress, variables.length);
      host.memory.writeWord(sizeAddress, Buffer.concat(variables).length);
      return OK;
    },
    environ_get(addresses: number, address: number) {
      variables.forEach((variable, index) => {
        host.memory.writeWord(addresses + 4 * index, address);
        address += variable.copy(host.memory.bytes, address);
      });
      return OK;
    },
  };
}
