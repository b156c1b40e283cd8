// The floor, and the two empty callbacks that any module with settings must take on each request:
// one tells it a stream's root, and the other that a root has gone.

export {
  proxy_abi_version_0_2_1,
  proxy_on_memory_allocate,
  proxy_on_request_headers,
} from "./floor.as";

export function proxy_on_context_create(_id: u32, _rootId: u32): void {}

export function proxy_on_delete(_id: u32): void {}
