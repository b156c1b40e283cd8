// `init` on a dump, with no process to start.

import { changesIn, NO_CHANGES } from "../../cli/load/changes.ts";
import { readGateway } from "../../cli/gateway/facts.ts";
import { presentAt } from "../../cli/gateway/installed.ts";
import { planInstall } from "../../cli/plan/steps.ts";
import { summaryOf } from "../../cli/reasons/summary.ts";

/** A plan with its settings and what `init` says of it, or else a question or an obstacle. */
export function planned(dump, settings, wishes = {}) {
  const source = { gateway: readGateway(dump, "a dump") };
  const facts = { ...source, present: presentAt(source) };
  const changes = settings ? changesIn(settings, "my.yaml") : NO_CHANGES;
  const plan = planInstall(facts, { changes, ...wishes });
  if (!plan.configuration) return plan;
  return { ...plan, settings: plan.configuration.written, said: summaryOf(facts, plan, []) };
}
