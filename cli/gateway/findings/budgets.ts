// Whether a budget has turned anything away.

import { type Check, counted, type Patient } from "./finding.ts";
import { advised, changeSettings, editInstall } from "./remedies.ts";

const LARGEST_BUDGET = 1e9;
const doubled = (perSecond: number): number => Math.min(2 * perSecond, LARGEST_BUDGET);
const IF_IT_RISES =
  "The counter never falls, so raise the budget only if it still rises, and you want to pay for more.";

function whichBudget({ settings }: Patient): string {
  const { perSecond, rules = [] } = settings?.sampling ?? {};
  const ofRules = rules.flatMap((rule, index) =>
    rule.perSecond ? `sampling.rules[${index}].perSecond is ${rule.perSecond}` : [],
  );
  return [...(perSecond ? [`sampling.perSecond is ${perSecond}`] : []), ...ofRules].join(", and ");
}

const samplingCapped: Check = (patient) => {
  const capped = counted(patient, "sampling.capped");
  const budgets = whichBudget(patient);
  if (capped === 0 || !budgets) return undefined;
  const perSecond = patient.settings?.sampling.perSecond;
  return {
    id: "budget-hit",
    level: "warning",
    problem: `Since this proxy started, a budget has kept ${capped} requests from being traced.`,
    cause: `${budgets}. More were to be sampled, by the ratio or because their callers said so. A client that sends sampled flags can use a budget up.`,
    ...(perSecond
      ? advised(
          changeSettings(patient, { sampling: { perSecond: doubled(perSecond) } }),
          IF_IT_RISES,
        )
      : editInstall(patient, `Raise the rule's perSecond. ${IF_IT_RISES}`)),
  };
};

const notKept: Check = (patient) => {
  const keep = patient.settings?.spans?.keep;
  const refused = counted(patient, "spans.not_kept");
  if (refused === 0 || !(keep?.errors || keep?.slowerThanMs)) return undefined;
  return {
    id: "keep-budget-hit",
    level: "warning",
    problem: `Since this proxy started, ${refused} failed or slow requests have had no span; ${counted(patient, "spans.kept")} were kept.`,
    cause: `spans.keep.perSecond is ${keep.perSecond}, and there were more, or the receiver was so far behind that the room was left for sampled spans.`,
    ...advised(
      changeSettings(patient, { spans: { keep: { perSecond: doubled(keep.perSecond) } } }),
      IF_IT_RISES,
    ),
  };
};

export const BUDGET_CHECKS = [samplingCapped, notKept];
