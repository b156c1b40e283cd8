// The proxy-wasm exports. Envoy enters the VM for each one that a stream has, so there are no others.

import { configure } from "./plugin/configure";
import { handleExportResponse } from "./plugin/export";
import { handleTick, retire } from "./plugin/lifecycle";
import { handleRequest } from "./plugin/request";
import { handleEnd, handleResponse } from "./plugin/response";
import { servingRoot } from "./plugin/roots";
import { findStream, registerStream, rootOfNewStream } from "./plugin/streams";
import { clearScratch, openMemory } from "./store/blocks";
import { allocate } from "./text/scratch";

const CONTINUE: u32 = 0;

openMemory();

export function proxy_abi_version_0_2_1(): void {}

export function proxy_on_memory_allocate(size: usize): usize {
  return allocate(size);
}

export function proxy_on_context_create(id: u32, rootId: u32): void {
  registerStream(id, rootId);
}

export function proxy_on_configure(rootId: u32, size: u32): u32 {
  return <u32>configure(rootId, size);
}

export function proxy_on_request_headers(streamId: u32, _count: u32, endOfStream: u32): u32 {
  clearScratch();
  const root = rootOfNewStream(streamId);
  if (root && !root.passesThrough) handleRequest(streamId, root, !endOfStream);
  return CONTINUE;
}

export function proxy_on_response_headers(streamId: u32, _count: u32, endOfStream: u32): u32 {
  clearScratch();
  const stream = findStream(streamId);
  if (stream) handleResponse(stream, !endOfStream);
  return CONTINUE;
}

export function proxy_on_log(streamId: u32): void {
  clearScratch();
  const stream = findStream(streamId);
  if (stream) handleEnd(stream);
}

export function proxy_on_done(id: u32): u32 {
  // A filter among the router's upstream ones gets no `proxy_on_log`.
  proxy_on_log(id);
  const root = servingRoot(id);
  return <u32>(!root || retire(root));
}

export function proxy_on_tick(rootId: u32): void {
  clearScratch();
  handleTick(rootId);
}

export function proxy_on_http_call_response(
  rootId: u32,
  token: u32,
  _headerCount: u32,
  bodySize: u32,
  _trailerCount: u32,
): void {
  clearScratch();
  handleExportResponse(rootId, token, bodySize);
}
