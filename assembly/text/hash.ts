import { byteAt, sizeOf, Text } from "./text";

const FNV_OFFSET: u64 = 0xcbf29ce484222325;
const FNV_PRIME: u64 = 0x100000001b3;

/** FNV-1a. To hash several texts as one, give each the result of the one before. */
export function hashOf(text: Text, hash: u64 = FNV_OFFSET): u64 {
  for (let i = 0; i < sizeOf(text); i++) hash = (hash ^ byteAt(text, i)) * FNV_PRIME;
  return hash;
}
