// A module that traps on every request.

export function proxy_abi_version_0_2_1(): void {}

export function proxy_on_memory_allocate(_size: usize): usize {
  return 0;
}

export function proxy_on_request_headers(_id: u32, _count: u32, _endOfStream: u32): u32 {
  return unreachable();
}
