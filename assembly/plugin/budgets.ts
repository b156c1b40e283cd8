// Spends from a budget, whose count is in the proxy's shared data.

import { Budget } from "../config/budget";
import { milliseconds } from "../host/clock";
import { setSharedData, getSharedData, versionJustRead } from "../host/shared-data";
import { RateWindow } from "../steps/rate-window";
import { Grant } from "../steps/sample";
import { addressOf, b, BLOCK_SIZE, equals, sizeOf, view } from "../text/text";
import { write } from "../text/writer";

const SIZE = <i32>offsetof<RateWindow>();
const BYTES = memory.data(SIZE + BLOCK_SIZE, 8);
/** Another worker may write between our read and our write. */
const MOST_TRIES = 8;

/** With `asksIfTight`, it also tells whether any worker has refused a request of late. */
export function spend(budget: Budget, asksIfTight: bool): Grant {
  const grant = budget.inHand > 0 && !asksIfTight ? Grant.Given : consult(budget);
  if (grant != Grant.Refused) budget.inHand--;
  return grant;
}

/** If the host fails, the request is refused: a budget is there to bound a bill. */
function consult(budget: Budget): Grant {
  const window = changetype<RateWindow>(BYTES);
  const key = write()
    .text(b`tracebridge.budget.`)
    .hex(budget.id)
    .done();
  const now = milliseconds();
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const stored = getSharedData(key);
    const isStored = sizeOf(stored) == SIZE;
    if (isStored) memory.copy(BYTES, addressOf(stored), SIZE);
    else memory.fill(BYTES, 0, SIZE);
    const lot = budget.inHand > 0 ? 0 : window.take(budget.perSecond, now);
    const changed = view(BYTES, SIZE);
    if (!equals(stored, changed) && !setSharedData(key, changed, isStored ? versionJustRead() : 0))
      continue;
    budget.inHand += lot;
    if (budget.inHand == 0) break;
    return window.isTight(now) ? Grant.GivenWhileTight : Grant.Given;
  }
  return Grant.Refused;
}
