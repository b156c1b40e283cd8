// Whether a budget has turned anything away.

import { type Check, counted, type Evidence } from "./finding.ts";
import { withAdvice, changeSettings, editInstall } from "./remedies.ts";

const LARGEST_BUDGET = 1e9;
const doubled = (perSecond: number): number => Math.min(2 * perSecond, LARGEST_BUDGET);
const IF_IT_RISES =
  "This count includes the past. Raise the budget only if the count is still rising, and you want to pay for more traces.";

function budgetsOf({ settings }: Evidence): string[] {
  const { perSecond, rules = [] } = settings?.sampling ?? {};
  const ofRules = rules.flatMap((rule, index) =>
    rule.perSecond ? `sampling.rules[${index}].perSecond is ${rule.perSecond}` : [],
  );
  return [...(perSecond ? [`sampling.perSecond is ${perSecond}`] : []), ...ofRules];
}

const samplingCapped: Check = (evidence) => {
  const capped = counted(evidence, "sampling.capped");
  const budgets = budgetsOf(evidence);
  if (capped === 0 || budgets.length === 0) return undefined;
  const isOnlyOne = budgets.length === 1;
  const perSecond = evidence.settings?.sampling.perSecond;
  const advice = isOnlyOne
    ? "Raise the rule's perSecond."
    : "The counter does not tell which budget ran out. Raise the budget of the requests whose traces are missing.";
  return {
    id: "budget-hit",
    level: "warning",
    problem: `Since this proxy started, a budget has kept ${capped} requests from being traced.`,
    cause: `${budgets.join(", and ")}. More requests than that were chosen for sampling. Traffic may have grown, or a client may send headers that get its requests sampled.`,
    ...(perSecond && isOnlyOne
      ? withAdvice(
          changeSettings(evidence, { sampling: { perSecond: doubled(perSecond) } }),
          IF_IT_RISES,
        )
      : editInstall(evidence, `${advice} ${IF_IT_RISES}`)),
  };
};

const notKept: Check = (evidence) => {
  const keep = evidence.settings?.spans?.keep;
  const refused = counted(evidence, "spans.not_kept");
  if (refused === 0 || !(keep?.errors || keep?.slowerThanMs)) return undefined;
  return {
    id: "keep-budget-hit",
    level: "warning",
    problem: `Since this proxy started, ${refused} failed or slow requests got no span. The spans of ${counted(evidence, "spans.kept")} others were kept.`,
    cause: `spans.keep.perSecond is ${keep.perSecond}, and more requests than that failed or were slow in one second. Or the OTLP receiver was far behind, so the rest of the queue was reserved for sampled spans.`,
    ...withAdvice(
      changeSettings(evidence, { spans: { keep: { perSecond: doubled(keep.perSecond) } } }),
      IF_IT_RISES,
    ),
  };
};

export const BUDGET_CHECKS = [samplingCapped, notKept];
