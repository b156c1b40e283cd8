/** Defined in the build that the command runs: see inspected.ts. */
declare const INSPECTED: i32;

/** Defined in the build that traps on a wrong use of memory, and in the unit tests. */
declare const CHECKED: i32;
