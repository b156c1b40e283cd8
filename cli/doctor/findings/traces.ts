// Whether requests come out with one whole trace.

import { type Check, counted, type Evidence } from "./finding.ts";
import { changeSettings, exportSpans, listResources } from "./remedies.ts";

/** Fewer than this may be health checks alone. */
const ENOUGH_REQUESTS = 20;

const sumOf = ({ stats }: Evidence, group: string): number =>
  (stats?.allOf(`${group}.`) ?? []).reduce((sum, count) => sum + count, 0);

const noHeaderArrives: Check = (evidence) => {
  const [none, all] = [counted(evidence, "requests.none"), sumOf(evidence, "requests")];
  return (
    evidence.settings?.newTrace === "never" &&
    !evidence.installed?.isJoined &&
    all >= ENOUGH_REQUESTS &&
    none > all / 2 && {
      id: "no-header-arrives",
      level: "warning",
      problem: `${none} of ${all} requests left with no trace.`,
      cause: `They have no header of ${evidence.settings.extract.join(", ")}. A layer 4 balancer adds none.`,
      ...changeSettings(evidence, { newTrace: "whenMissing" }),
    }
  );
};

const unreadableHeaders: Check = (evidence) => {
  const invalid = sumOf(evidence, "invalid");
  return (
    invalid > sumOf(evidence, "requests") / 100 && {
      id: "unreadable-headers",
      level: "warning",
      problem: `${invalid} trace headers could not be read.`,
      cause: "Some caller sends a malformed one, and its spans are cut off from the trace.",
      remedy: "tracebridge explain -",
      advice:
        "Paste the headers of one of that caller's requests, and it says what is wrong with them.",
    }
  );
};

const restoringIsOff: Check = (evidence) => {
  const { extract = [], inject = [], backup } = evidence.settings ?? {};
  const ahead = extract
    .slice(0, Math.max(extract.indexOf("w3c"), 0))
    // A format that is injected passes a rewriting hop as the backup does.
    .filter((format) => !inject.includes(format));
  return (
    ahead.length > 0 &&
    backup?.restore !== "never" && {
      id: "restoring-is-off",
      level: "warning",
      problem: `No backup is restored on a request that has a header of ${ahead.join(", ")}.`,
      cause: "That comes before w3c in extract, and restoring is part of reading w3c.",
      ...changeSettings(evidence, {
        extract: ["w3c", ...extract.filter((entry) => entry !== "w3c")],
      }),
    }
  );
};

const parentNeverExported: Check = (evidence) =>
  evidence.settings?.newSpan === true &&
  !evidence.settings.spans && {
    id: "parent-never-exported",
    level: "warning",
    problem: "Trace viewers show a missing parent.",
    cause: "newSpan names a span that nothing exports.",
    ...exportSpans(evidence),
  };

const routeKeepsBackup: Check = (evidence) => {
  const { gateway, settings } = evidence;
  return (
    settings?.backup.write === true &&
    gateway.routeRemovals.some((names) => !names.includes(settings.backup.traceparentHeader)) && {
      id: "route-keeps-backup",
      level: "warning",
      problem: "A route removes traceparent, and leaves its backup.",
      cause: "So the trace still leaves the gateway, and the next tracebridge restores it.",
      ...listResources(
        evidence,
        { istio: "virtualservice", "envoy-gateway": "httproute" },
        `Have that route remove ${settings.backup.traceparentHeader} and ${settings.backup.tracestateHeader} too.`,
      ),
    }
  );
};

export const TRACE_CHECKS = [
  noHeaderArrives,
  unreadableHeaders,
  restoringIsOff,
  parentNeverExported,
  routeKeepsBackup,
];
