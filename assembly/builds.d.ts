/** Defined in the build that the command runs: see inspected.ts. */
declare const INSPECTED: i32;

/** Defined in the build that traps on a wrong use of memory, and in the unit tests. */
declare const CHECKED: i32;

/**
 * The compiler knows this as `u64` (scripts/compiler/literals.mjs). TypeScript reads this file in its place,
 * so `npm run typecheck` and editors refuse a number where one belongs.
 */
declare class Opaque64 {
  private readonly bits: u64;
}

/** The runtime's allocator of managed objects, which the compiler's own declarations leave out. */
declare function __new(size: usize, id: u32): usize;
declare module "rt/stub" {
  export function __new(size: usize, id: u32): usize;
}

/** The release, such as 1.2.3, and the same as the number 1002003 (scripts/compiler/version.mjs). */
declare const VERSION_TEXT: Opaque64;
declare const VERSION_NUMBER: u64;
