// The lists, names and kubectl commands that several of `init`'s messages have.

import { onOneLine } from "../errors.ts";
import { contextFlag } from "../gateway/kubectl.ts";
import type { Source } from "../gateway/source.ts";
import type { Workload } from "../gateway/workloads.ts";
import { inKubectl, type Resource } from "../install/resources.ts";

/** A sentence that does not apply is false or undefined, and is not printed. */
export type Sentence = string | false | undefined;

export const listed = (items: string[]): string =>
  new Intl.ListFormat("en-GB", { type: "conjunction" }).format(items);

export const bulleted = (sentences: Sentence[]): string[] =>
  sentences.flatMap((it) => (it ? `  - ${onOneLine(it)}` : []));

export const nameOfWorkload = ({ name, namespace }: Workload): string => `${name} in ${namespace}`;

export const kubectlCommand = (source: Pick<Source, "origin">): string =>
  `kubectl${contextFlag(source)}`;

export const deleteCommand = (source: Pick<Source, "origin">, resources: Resource[]): string =>
  resources.map((it) => `${kubectlCommand(source)} delete ${inKubectl(it)}`).join(" && ");
