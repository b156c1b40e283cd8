// Whether Envoy has listeners, and takes changes to them.

import { inKubectl } from "../../gateway/resources.ts";
import { type Check, type Evidence, type Remedy, someOf } from "./finding.ts";
import { withAdvice, listResources, restartPods, searchLog } from "./remedies.ts";

const noListener: Check = (evidence) =>
  evidence.chains.length === 0 &&
  evidence.gateway.rejections.length === 0 && {
    id: "no-listener",
    level: "fault",
    problem: "This proxy has no HTTP listener.",
    cause:
      "No Gateway selects it, or its listeners pass TCP or TLS through, where no HTTP filter runs.",
    ...listResources(
      evidence,
      {
        istio: "gateways.networking.istio.io,gateways.gateway.networking.k8s.io",
        "envoy-gateway": "gateways.gateway.networking.k8s.io",
      },
      "Give it a server for HTTP or HTTPS.",
    ),
  };

const twoUpstreamLists: Check = (evidence) => {
  const rejected = evidence.gateway.rejections.find(({ kind }) => kind === "upstreamFilters");
  return (
    rejected && {
      id: "listener-rejected",
      level: "fault",
      problem: `Envoy rejects the listener ${rejected.listener}, so a new pod will not listen.`,
      cause:
        "Two patches give the router upstream filters: two joined installs, or one and another EnvoyFilter.",
      ...listResources(
        evidence,
        { istio: "envoyfilter", "envoy-gateway": "envoypatchpolicy" },
        "Delete one of the two, or merge their lists (docs/joined-tracer.md).",
      ),
    }
  );
};

/** istiod does not send a listener again when the filter that held it up is mended. It does when an annotation under istio.io changes. */
function sendListenersAgain(evidence: Evidence): Remedy {
  const { gateway, installed } = evidence;
  if (gateway.controller !== "istio")
    return withAdvice(searchLog(evidence, "rejected"), "Mend what that line names.");
  const resource = installed?.resource;
  if (!resource)
    return withAdvice(
      restartPods(evidence),
      "Mend any other fault here first. New pods get the listener as it is now.",
    );
  return {
    remedy: `kubectl annotate ${inKubectl(resource)} --overwrite envoyfilter.istio.io/resend="$(date +%s)"`,
    advice:
      "Mend any other fault here first. This then has istiod send the listener again; restarting the pods does so too.",
  };
}

const listenerStuck: Check = (evidence) => {
  const rejections = evidence.gateway.rejections.filter(({ kind }) => kind !== "upstreamFilters");
  if (rejections.length === 0) return undefined;
  const ours = rejections.find(({ kind }) => kind !== "other");
  const problem = `Envoy has rejected the latest version of the listener ${someOf(rejections.map(({ listener }) => listener))}. Changes to it, such as a new AuthorizationPolicy, have not taken effect.`;
  if (ours) {
    const cause =
      ours.kind === "plugin"
        ? "tracebridge's plugin could not be created"
        : "a Wasm module's file was missing";
    return {
      id: "listener-stuck",
      level: "fault",
      problem,
      cause: `When that version came, ${cause}.`,
      ...sendListenersAgain(evidence),
    };
  }
  return {
    id: "listener-stuck",
    // The version that was rejected may be the one that brings the filter.
    level:
      evidence.chains.length > 0 && evidence.chains.every(({ ours }) => ours.length > 0)
        ? "warning"
        : "fault",
    problem,
    cause:
      "Envoy's reason does not name tracebridge. It is not shown here, because it may quote secrets.",
    ...withAdvice(searchLog(evidence, "rejected"), "Mend what that line names."),
  };
};

export const LISTENER_CHECKS = [noListener, twoUpstreamLists, listenerStuck];
