// The pieces that `init`'s messages share.

import { onOneLine } from "../errors.ts";
import { inKubectl, type Resource } from "../gateway/place.ts";
import type { Source } from "../gateway/source.ts";
import type { Workload } from "../gateway/workloads.ts";
import type { Facts } from "../plan/steps.ts";
import { forShell } from "../shell.ts";

export type Known = Facts & Pick<Source, "origin">;

/** One that does not apply is left out. */
export type Sentence = string | false | undefined;

export const listed = (items: string[]): string =>
  new Intl.ListFormat("en-GB", { type: "conjunction" }).format(items);

export const bulleted = (sentences: Sentence[]): string[] =>
  sentences.flatMap((it) => (it ? `  - ${onOneLine(it)}` : []));

export const nameOfWorkload = ({ name, namespace }: Workload): string => `${name} in ${namespace}`;

export const kubectlAt = ({ origin }: Pick<Source, "origin">): string =>
  origin?.isContextGiven ? `kubectl --context ${forShell(origin.context ?? "")}` : "kubectl";

export const deleting = (source: Pick<Source, "origin">, resources: Resource[]): string =>
  resources.map((it) => `${kubectlAt(source)} delete ${inKubectl(it)}`).join(" && ");
