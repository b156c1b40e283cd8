import { OK } from "./abi";
import { random_get } from "./wasi_snapshot_preview1";

// One host call serves many requests. The pool is first filled by a request, never at start-up, so
// that VMs cloned from one another share no bytes.
const POOL_SIZE = 512;
const POOL = memory.data(POOL_SIZE, 8);

let bytesLeft = 0;

/** A random id other than 0, or 0 if the host has no randomness to give. */
export function randomId(): u64 {
  for (let tries = 0; tries < POOL_SIZE / 8; tries++) {
    if (bytesLeft == 0) {
      if (random_get(POOL, POOL_SIZE) != OK) break;
      bytesLeft = POOL_SIZE;
    }
    bytesLeft -= 8;
    const id = load<u64>(POOL + bytesLeft);
    if (id != 0) return id;
  }
  return 0;
}
