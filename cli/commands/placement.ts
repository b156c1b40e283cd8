// The flags that name a Kubernetes resource and choose its gateway.

import { type Command, InvalidArgumentError, Option } from "commander";
import type { Placement } from "../render/kubernetes.ts";
import { matching } from "./options.ts";

export interface PlacementFlags {
  name: string;
  namespace: string;
  selector?: Record<string, string>;
  gateway?: string;
}

const DNS_LABEL = "[a-z0-9](?:[-a-z0-9]{0,61}[a-z0-9])?";
const LABEL_WORD = "[A-Za-z0-9](?:[-\\w.]{0,61}[A-Za-z0-9])?";
const LABEL = new RegExp(`^((?:[-a-z0-9.]+/)?${LABEL_WORD})=(${LABEL_WORD})?$`);

const objectName = matching(
  new RegExp(`^(?=.{1,253}$)${DNS_LABEL}(?:\\.${DNS_LABEL})*$`),
  "a Kubernetes name: lower-case letters, digits, - and .",
);
const namespaceName = matching(
  new RegExp(`^${DNS_LABEL}$`),
  "a namespace: lower-case letters, digits and -",
);

function labels(value: string, earlier: Record<string, string> = {}): Record<string, string> {
  const pairs = value.split(",").map((pair) => {
    const [, key, labelValue = ""] = LABEL.exec(pair.trim()) ?? [];
    if (!key)
      throw new InvalidArgumentError(
        "Expected Kubernetes labels, such as istio=ingressgateway,app=edge.",
      );
    return [key, labelValue];
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

export function withPlacement(command: Command, namespace: string, selectorHelp: string): Command {
  return command
    .option("--name <name>", "the resource's name", objectName, "tracebridge")
    .option("-n, --namespace <name>", "the gateway's namespace", namespaceName, namespace)
    .addOption(
      new Option("--selector <key=value,...>", selectorHelp).argParser(labels).conflicts("gateway"),
    )
    .option("--gateway <name>", "a Gateway API Gateway, in place of labels", objectName);
}

export function placementOf({ name, namespace, selector, gateway }: PlacementFlags): Placement {
  return {
    name,
    namespace,
    target: gateway ? { gateway } : { labels: selector ?? { istio: "ingressgateway" } },
  };
}
