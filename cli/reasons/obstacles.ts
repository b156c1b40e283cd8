// Why `init` prints nothing, and what it asks.

import { onOneLine } from "../errors.ts";
import { helmUpgrade } from "../gateway/envoyfilters.ts";
import { inKubectl } from "../gateway/resources.ts";
import { targetFlags } from "../gateway/selectors.ts";
import { percent } from "../gateway/tracer.ts";
import type { Question } from "../plan/mode.ts";
import type { Obstacle } from "../plan/place.ts";
import { DEFAULT_PLACEMENT } from "../render/kubernetes.ts";
import { forShell } from "../shell.ts";
import { bulleted, listed, nameOfWorkload } from "./formatting.ts";

function lines(it: Obstacle): string[] {
  switch (it.obstacle) {
    case "not istio":
      return [
        'this proxy does not say its namespace and labels; give -n and --selector, or if it is not Istio\'s, use "tracebridge render envoy"',
      ];
    case "managed": {
      const { tool, helmRelease } = it.manager;
      const start = `${tool} manages the ${inKubectl(it.resource)}, and applying over it would conflict with that.`;
      return helmRelease
        ? [
            `${start} Upgrade it with Helm, and give -f VALUES to change settings:`,
            `  ${helmUpgrade(helmRelease)}`,
            '"tracebridge doctor" gives the values that fit this gateway, if it needs others.',
          ]
        : [
            `${start} Change it where ${tool} reads it. To print the manifest for that, add --for-git.`,
          ];
    }
    case "name taken":
      return [
        `the ${inKubectl(it.resource)} exists and is not this gateway's install, so it is left alone; give another --name`,
      ];
    case "target unknown":
      return [
        `the install here is named ${it.name}, so it may be for only some pods, as a canary is. Which ones cannot be read.`,
        `Give --name ${forShell(it.name)} and its --selector, or run init through kubectl with the right to get EnvoyFilters.`,
      ];
    case "cannot displace":
      return [
        `the install here is named ${it.name}. One with another name would run beside it, since only an install named ${DEFAULT_PLACEMENT.name} makes way for a canary.`,
        "Leave out --name to upgrade it, or delete it first.",
      ];
    case "shared": {
      const { name, target } = it.resource;
      const canSplit = name === DEFAULT_PLACEMENT.name;
      return [
        `the ${inKubectl(it.resource)} also serves ${listed(it.others.map(nameOfWorkload))}, and this would change more than its module.`,
        `To change it for all of them, give --name ${forShell(name)} ${targetFlags(target)}.`,
        ...(canSplit
          ? ["To give this gateway an install of its own, add --name with a new name."]
          : []),
      ];
    }
    case "wrong namespace":
      return [
        `this gateway is in ${it.namespace}, and the Telemetry that its manifest needs works only from there; leave out -n`,
      ];
  }
}

export const whyNot = (obstacle: Obstacle): string => lines(obstacle).map(onOneLine).join("\n");

export interface Wording {
  /** What the user must know. */
  background: string;
  /** On a terminal. */
  question: string;
  /** Anywhere else. */
  otherwise: string;
}

export function wordingOf(it: Question): Wording {
  const has = onOneLine(`Envoy's ${it.tracer.name} tracer is on, at ${percent(it.tracer.rate)}.`);
  if (it.about === "ratio")
    return {
      background: `${has} Datadog's own sampling rules may keep fewer traces than that, and their rate cannot be read here.
For the balancer's traces, sampling.ratio overrules those rules.`,
      question: "The share of requests to trace, from 0 to 1: ",
      otherwise:
        "Give the share to trace, as in: echo 'sampling: { ratio: 0.1 }' | tracebridge init -c -",
    };
  const cannotJoin =
    it.obstacles.length > 0 ? [`It cannot be joined:`, ...bulleted(it.obstacles)] : [];
  const background = [
    has,
    ...cannotJoin,
    "The module can take its place, but that loses:",
    ...bulleted(it.losses),
  ].join("\n");
  return it.hasReceiver
    ? {
        background,
        question: "Type yes to accept that: ",
        otherwise: "To accept that, give --no-join-tracer.",
      }
    : {
        background,
        question: "To accept that, type the HOST:PORT of an OTLP receiver: ",
        otherwise:
          "To accept that, give --endpoint HOST:PORT with the address of an OTLP receiver.",
      };
}
