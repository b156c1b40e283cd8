import { Config, Decide, NewTrace } from "../config/config";
import { Context, Decision, decisionOf, KNOWN_FLAGS } from "./context";
import { Origin, Outcome } from "./outcome";

const LAST_56_BITS: u64 = (1 << 56) - 1;

/** Gives a random id, or 0 if the host has none to give. */
export type DrawId = () => u64;

/** Turns what was read into the context that is sent on. */
export function decide(config: Config, outcome: Outcome, drawId: DrawId): void {
  const context = outcome.context;
  const isMissing = config.newTrace == NewTrace.WhenMissing && !context.exists;
  if (isMissing || config.newTrace == NewTrace.Always) startTrace(outcome, drawId);
  else if (config.newSpan && context.exists) startSpan(outcome, drawId());
  if (!context.exists) return;

  if (context.span == 0) context.span = standInParent(context);
  if (gatewayDecides(config.decide, context.decision)) {
    context.decision = decisionOf((context.low & LAST_56_BITS) >= config.samplingThreshold);
  }
}

function startTrace(outcome: Outcome, drawId: DrawId): void {
  const context = outcome.context;
  outcome.link.copy(context);
  context.start(drawId(), drawId());
  context.span = drawId();
  const isComplete = context.high != 0 && context.low != 0 && context.span != 0;
  if (!isComplete) context.clear();
  outcome.origin = isComplete ? Origin.Generated : Origin.None;
}

function startSpan(outcome: Outcome, id: u64): void {
  if (id == 0) return;
  outcome.parent = outcome.context.span;
  outcome.context.span = id;
  outcome.context.otherFlags &= KNOWN_FLAGS;
}

/** The same at every gateway, and a collector can tell it from a real span by the trace id alone. */
function standInParent(context: Context): u64 {
  return context.high != 0 ? context.high : context.low;
}

function gatewayDecides(when: Decide, decision: Decision): bool {
  if (decision == Decision.Undecided || when == Decide.Always) return true;
  return when == Decide.UnlessSampled && decision == Decision.No;
}
