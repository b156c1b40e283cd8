import { instantiateSync } from "@assemblyscript/loader";
import { randomFillSync } from "node:crypto";
import { moduleBytes } from "../package.ts";
import {
  type HostFunctions,
  type HostState,
  proxyFunctions,
  type Stream,
  wasiFunctions,
} from "./calls.ts";
import { type Guest, GuestMemory } from "./guest-memory.ts";
import type { Header } from "./header.ts";

const CONTINUE = 0;

interface Exports extends Guest {
  _initialize(): void;
  proxy_on_context_create(id: number, rootId: number): void;
  proxy_on_configure(rootId: number, size: number): number;
  proxy_on_request_headers(id: number, count: number, endOfStream: number): number;
  proxy_on_delete(id: number): void;
}

export interface VmOptions {
  module?: WebAssembly.Module;
  environment?: Record<string, string>;
  fillRandom?: (bytes: Buffer) => void;
  /** Sees each host call first. A status that it returns is given to the module in place of the call. */
  intercept?: (name: string) => number | undefined;
}

/** The module's own explanation of why it refused a configuration. */
export class Refusal extends Error {}

let builtModule: WebAssembly.Module | undefined;

/** A proxy-wasm host for one instance of the module. */
export class Vm {
  readonly host: HostState;
  private readonly exports: Exports;
  private lastId = 0;

  constructor({
    module,
    environment = {},
    fillRandom = randomFillSync,
    intercept,
  }: VmOptions = {}) {
    const host = { environment, fillRandom, logs: [], counterNames: [] } as unknown as HostState;
    const intercepted = (functions: HostFunctions): HostFunctions =>
      Object.fromEntries(
        Object.entries(functions).map(([name, call]) => [
          name,
          (...parameters: never[]) => intercept?.(name) ?? call(...parameters),
        ]),
      );
    const { instance } = instantiateSync(
      module ?? (builtModule ??= new WebAssembly.Module(moduleBytes())),
      {
        env: intercepted(proxyFunctions(host)),
        wasi_snapshot_preview1: intercepted(wasiFunctions(host)),
      },
    );
    this.exports = instance.exports as unknown as Exports;
    host.memory = new GuestMemory(this.exports);
    this.host = host;
    this.exports._initialize();
  }

  /** Starts a plugin and gives the id of its root context, or throws a Refusal. */
  addPlugin(configuration: string | Buffer, rootId = ""): number {
    const root = this.createContext(0);
    try {
      this.configure(root, configuration, rootId);
    } catch (error) {
      this.deleteContext(root);
      throw error;
    }
    return root;
  }

  configure(root: number, configuration: string | Buffer, rootId = ""): void {
    const bytes = Buffer.from(configuration);
    this.host.logs = [];
    this.host.plugin = { configuration: bytes, rootId };
    const isAccepted = this.exports.proxy_on_configure(root, bytes.length) !== 0;
    this.host.plugin = undefined;
    if (!isAccepted) throw new Refusal(this.host.logs.join("\n"));
  }

  createContext(root: number): number {
    this.exports.proxy_on_context_create(++this.lastId, root);
    return this.lastId;
  }

  deleteContext(id: number): void {
    this.exports.proxy_on_delete(id);
  }

  sendHeaders(streamId: number, headers: Header[]): Stream {
    const stream: Stream = {
      headers: headers.map(([name, value]) => [name.toLowerCase(), value]),
      filterState: {},
      counted: [],
    };
    this.host.stream = stream;
    const action = this.exports.proxy_on_request_headers(streamId, headers.length, 1);
    this.host.stream = undefined;
    if (action !== CONTINUE) throw new Error("the module held a request");
    return stream;
  }

  /** A stream's whole life. */
  request(root: number, headers: Header[]): Stream {
    const id = this.createContext(root);
    const stream = this.sendHeaders(id, headers);
    this.deleteContext(id);
    return stream;
  }
}
