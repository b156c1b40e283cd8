// `init` on a dump, with no process to start.

import { changesIn, NO_CHANGES } from "../../cli/load/changes.ts";
import { readGateway } from "../../cli/gateway/facts.ts";
import { observe } from "../../cli/gateway/observe.ts";
import { planInstall } from "../../cli/plan/plan.ts";
import { summaryOf } from "../../cli/summary/summary.ts";

/** A plan with its settings and what `init` says of it, or else a question or an obstacle. */
export function planned(dump, settings, options = {}) {
  const observed = observe({ gateway: readGateway(dump, "a dump") });
  const changes = settings ? changesIn(settings, "my.yaml") : NO_CHANGES;
  const plan = planInstall(observed, { changes, ...options });
  if (!plan.configuration) return plan;
  return { ...plan, settings: plan.configuration.written, said: summaryOf(observed, plan) };
}
