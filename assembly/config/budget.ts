import { hashOf } from "../text/hash";
import { Text } from "../text/text";
import { place } from "./refusal";
import { wholeNumber } from "./values";

let pluginId: u64 = 0;

/** The budgets that are read from now on are this plugin's own. */
export function readBudgetsOf(id: u64): void {
  pluginId = id;
}

/** A limit on requests a second, such as sampled ones. The proxy's workers share the count. */
@unmanaged
export class Budget {
  /** What this worker has taken from the shared count, and not used yet. */
  inHand: u32 = 0;

  constructor(
    readonly perSecond: u32,
    /** From the plugin and the setting's path, so that the count outlasts a change of settings. */
    readonly id: u64,
  ) {}
}

/** Null if the setting is absent and has no fallback. */
export function budget(key: Text, fallback: Text, help: Text): Budget | null {
  const perSecond = wholeNumber(key, fallback, help);
  return perSecond > 0 ? new Budget(perSecond, hashOf(place, pluginId)) : null;
}
