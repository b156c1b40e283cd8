import { Budget } from "../config/budget";
import { Decide, Rule, Sampling } from "../config/settings";
import { Decision, decisionOf } from "../context";
import { randomnessOf, withoutThreshold, withThreshold } from "../formats/threshold";
import { Headers } from "../headers/headers";
import { AUTHORITY, METHOD, PATH } from "../headers/names";
import { hostOf } from "../text/address";
import { QUESTION_MARK, STAR } from "../text/chars";
import {
  ABSENT,
  before,
  byteAt,
  drop,
  endsWithIgnoringCase,
  equals,
  equalsIgnoringCase,
  sizeOf,
  slice,
  Text,
  trim,
} from "../text/text";
import { Outcome } from "./outcome";

export const enum Grant {
  Refused,
  Given,
  /** Another request has been refused within the last second. */
  GivenWhileTight,
}

/** Takes one request from a budget. It may give `GivenWhileTight` as `Given` unless it is asked. */
export type Spend = (budget: Budget, asksIfTight: bool) => Grant;

export function sample(sampling: Sampling, headers: Headers, outcome: Outcome, spend: Spend): void {
  const context = outcome.context;
  const rule = (outcome.rule = sampling.rules ? firstRuleFor(sampling.rules, headers) : null);
  const when = rule && rule.decide != Decide.AsConfigured ? rule.decide : sampling.decide;
  const threshold = rule ? rule.threshold : sampling.threshold;
  const decides = (outcome.hasDecided = gatewayDecides(when, context.decision));
  if (decides) context.decision = decisionOf(randomnessOf(context) >= threshold);

  const writesThreshold = decides && context.sampled && sampling.writeThreshold;
  const budget = rule && rule.budget ? rule.budget : sampling.budget;
  const grant = budget && context.sampled ? spend(budget, writesThreshold) : Grant.Given;
  outcome.isCapped = grant == Grant.Refused;
  if (outcome.isCapped) context.decision = Decision.No;

  // Backends count spans by the threshold. The caller's no longer applies, and ours is wrong while the budget refuses requests.
  if (decides || outcome.isCapped) context.state = withoutThreshold(context.state);
  if (writesThreshold && grant == Grant.Given)
    context.state = withThreshold(context.state, threshold);
}

function gatewayDecides(when: Decide, decision: Decision): bool {
  if (decision == Decision.Undecided || when == Decide.Always) return true;
  return when == Decide.UnlessSampled && decision == Decision.No;
}

function firstRuleFor(rules: Rule | null, headers: Headers): Rule | null {
  const host = hostOf(headers.raw(AUTHORITY));
  const path = before(headers.raw(PATH), QUESTION_MARK);
  const method = headers.raw(METHOD);

  for (let rule = rules; rule; rule = rule!.next) {
    if (rule.path != ABSENT && !matches(path, rule.path)) continue;
    if (rule.method != ABSENT && !equalsIgnoringCase(method, rule.method)) continue;
    if (rule.host != ABSENT && !matchesHost(host, rule.host)) continue;
    const header = rule.header;
    if (!header) return rule;
    const value = trim(headers.raw(header.name));
    if (value != ABSENT && (header.value == ABSENT || matches(value, header.value))) return rule;
  }
  return null;
}

/** @inline */
function matches(text: Text, pattern: Text): bool {
  const last = sizeOf(pattern) - 1;
  if (byteAt(pattern, last) != STAR) return equals(text, pattern);
  return sizeOf(text) >= last && equals(slice(text, 0, last), slice(pattern, 0, last));
}

function matchesHost(host: Text, pattern: Text): bool {
  if (byteAt(pattern, 0) != STAR) return equalsIgnoringCase(host, pattern);
  return sizeOf(host) >= sizeOf(pattern) && endsWithIgnoringCase(host, drop(pattern, 1));
}
