// A fixed window of one second, in which a budget is counted. Times are in milliseconds.

const SECOND: i64 = 1000;
/** A worker takes this share of a budget at once, so that a large one seldom costs a host call. */
const LOTS_IN_A_BUDGET: u32 = 128;
const LARGEST_LOT: u32 = 32;
/** A refusal is recorded for this much longer than needed, so that the next ones need no host call. */
const NOTED_AHEAD: i64 = 100;

/** What the workers share. All zeros is a budget that has not been used. */
@unmanaged
export class RateWindow {
  start: i64;
  tightUntil: i64;
  used: u64;

  /** Whether a request has been refused within the last second. */
  isTight(now: i64): bool {
    // A time further ahead than any that is ever set means that the clock was put back.
    return <u64>(this.tightUntil - now) <= 2 * SECOND;
  }

  /** How many requests the caller may let through. With 0, this one is refused. */
  take(perSecond: u32, now: i64): u32 {
    // Another worker may have read the clock a moment later, and still have come first.
    const age = now - this.start;
    if (age >= SECOND || age < -SECOND) {
      this.start = <u64>age < 2 * SECOND ? this.start + SECOND : now;
      this.used = 0;
    }
    const left = <u32>max<i64>(<i64>perSecond - <i64>this.used, 0);
    const lot = min(left, min(perSecond / LOTS_IN_A_BUDGET + 1, LARGEST_LOT));
    this.used += lot;
    if (lot == 0 && !this.isTight(now + SECOND)) this.tightUntil = now + SECOND + NOTED_AHEAD;
    return lot;
  }
}
