// Whether the module's spans arrive.

import { isOwnCluster, receiverOf } from "../../config/settings.ts";
import { clusterOfReceiver } from "../../gateway/facts.ts";
import { type Check, counted } from "./finding.ts";
import {
  withAdvice,
  editInstall,
  ENDPOINT,
  exportSpans,
  reinstall,
  searchLog,
} from "./remedies.ts";

const receiverCluster: Check = (evidence) => {
  const { installed, gateway, settings } = evidence;
  const receiver =
    installed?.configuration && receiverOf(installed.configuration, gateway.namespace);
  if (!receiver) return undefined;
  const cluster = clusterOfReceiver(gateway, receiver);
  if (!cluster && isOwnCluster(receiver.cluster)) {
    return {
      id: "no-receiver-cluster",
      level: "fault",
      problem: `No span is exported: Envoy has no cluster ${receiver.cluster}.`,
      cause:
        "The manifest does not add it, or Envoy has rejected it because the pod lacks the file of --ca-file.",
      ...withAdvice(
        reinstall(evidence),
        "If that is not enough, add --ca-file with a file that the pod has.",
      ),
    };
  }
  if (!cluster) {
    return {
      id: "no-receiver-cluster",
      level: "fault",
      problem: `No span is exported: Envoy has no cluster ${receiver.cluster}.`,
      cause:
        "The endpoint is misspelt, no Service or ServiceEntry has that host and port, or exportTo or cluster filtering hides it from the gateway.",
      ...exportSpans(evidence),
    };
  }
  if (receiver.hasTls && !cluster.hasTls) {
    return {
      id: "receiver-not-tls",
      level: "fault",
      problem: "Spans and their headers are sent without TLS, though the endpoint is https.",
      cause: `The cluster ${receiver.cluster} does not speak TLS.`,
      ...editInstall(
        evidence,
        'Name a cluster that does. Or remove spans.cluster from your settings, and "tracebridge render" adds one.',
      ),
    };
  }
  return (
    settings?.spans?.protocol === "grpc" &&
    !cluster.hasHttp2 && {
      id: "receiver-not-http2",
      level: "fault",
      problem: `No span is exported: gRPC needs HTTP/2, and the cluster ${receiver.cluster} speaks HTTP/1.1.`,
      cause: "Istio takes the protocol from the Service's port.",
      ...withAdvice(
        exportSpans(evidence, { endpoint: ENDPOINT, protocol: "http/protobuf" }),
        "Use its OTLP/HTTP port, which is usually 4318. To keep gRPC, give the present port appProtocol: grpc instead.",
      ),
    }
  );
};

/** The counters never fall, so a loss that is small beside what was sent is taken to be past. */
const spansLost: Check = (evidence) => {
  const [sent = 0, dropped = 0, failed = 0] = ["spans.sent", "spans.dropped", "exports.failed"].map(
    (name) => counted(evidence, name),
  );
  return (
    evidence.settings?.spans !== undefined &&
    dropped + failed > 0 && {
      id: "spans-lost",
      level: sent === 0 || dropped > sent / 100 ? "fault" : "warning",
      problem: `Since this proxy started, ${failed} exports have failed and ${dropped} spans were dropped; ${sent} were sent.`,
      cause: "The receiver is or was down, slow, or refusing. The proxy's log says which.",
      ...searchLog(evidence, "cannot export spans"),
    }
  );
};

export const EXPORT_CHECKS = [receiverCluster, spansLost];
