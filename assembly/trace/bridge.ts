import { Config } from "../config/config";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { decide, DrawId } from "./decide";
import { extract, extractLive } from "./extract";
import { followVerdict, takeScratchHeaders } from "./joined";
import { Outcome } from "./outcome";
import { clearHeaders, inject, writeW3c } from "./propagate";

/** The part of the job that a plugin does. Beside Envoy's tracer, two plugins share it. */
export const enum Stage {
  Whole,
  /** First in the chain, once Envoy's span has started: counts, clears and logs. */
  Downstream,
  /** After the router has written that span into `traceparent`, on each try: backs it up and injects it. */
  Upstream,
}

/** Works out what a request should carry, as `outcome` and `edits`. It calls no host function itself. */
export function bridge(
  stage: Stage,
  config: Config,
  headers: Headers,
  drawId: DrawId,
  outcome: Outcome,
  edits: Edits,
): void {
  const context = outcome.context;
  outcome.reset();
  edits.length = 0;

  if (stage == Stage.Downstream) {
    followVerdict(config, headers, outcome);
    clearHeaders(config, edits);
    writeW3c(config, context, edits);
    // The span to back up is not known yet. The state's backup stays: it holds the checked state,
    // where the tracer will put back the one that came.
    edits.remove(config.backupTraceparent);
    return takeScratchHeaders(headers, context, edits);
  }

  if (stage == Stage.Upstream) {
    extractLive(headers, context);
  } else {
    extract(config, headers, outcome);
    decide(config, outcome, drawId);
    clearHeaders(config, edits);
  }
  writeW3c(config, context, edits);
  inject(config, context, headers, edits);
}
