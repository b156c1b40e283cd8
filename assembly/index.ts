// The proxy-wasm exports. A callback that is not exported costs nothing, so there are no others.

import { configure } from "./configure";
import { noteStream, openMemory, removeRoot, rootOfStream, startCallback } from "./host/roots";
import { handleRequest } from "./request";
import { allocate } from "./text/scratch";

const CONTINUE: u32 = 0;

openMemory();

export function proxy_abi_version_0_2_1(): void {}

export function proxy_on_memory_allocate(size: usize): usize {
  return allocate(size);
}

export function proxy_on_context_create(id: u32, rootId: u32): void {
  noteStream(id, rootId);
}

export function proxy_on_configure(rootId: u32, size: u32): u32 {
  return <u32>configure(rootId, size);
}

export function proxy_on_request_headers(streamId: u32, _count: u32, _endOfStream: u32): u32 {
  startCallback();
  const root = rootOfStream(streamId);
  if (root) handleRequest(root);
  return CONTINUE;
}

export function proxy_on_delete(id: u32): void {
  removeRoot(id);
}
