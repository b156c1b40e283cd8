// Whether requests come out with one whole trace.

import { writersOf } from "../../gateway/writers.ts";
import { TRACEPARENT } from "../../module/catalogue.ts";
import { aboutWriter, LUA_ADVICE } from "../../reasons/proxy.ts";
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
      problem: `${none} of ${all} requests left the gateway with no trace.`,
      cause: `Those requests had no trace header in any of these formats: ${evidence.settings.extract.join(", ")}. A layer 4 load balancer does not add one.`,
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
      cause:
        "A caller sends malformed trace headers, so that caller's spans are cut off from the trace.",
      remedy: "tracebridge explain -",
      advice:
        "Run this command, and paste the headers of one of that caller's requests. The command says what is wrong with them.",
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
      problem: `The backup of traceparent is not restored if a request has a header in one of these formats: ${ahead.join(", ")}.`,
      cause:
        "The setting extract lists these formats before w3c. tracebridge restores the backup only when it reads w3c.",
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
    cause:
      "With newSpan: true, services get the id of a new gateway span as their parent id. But spans is not set, so that span is never exported.",
    ...exportSpans(evidence),
  };

const routeKeepsBackup: Check = (evidence) => {
  const { gateway, settings } = evidence;
  return (
    settings?.backup.write === true &&
    gateway.routeRemovals.some((names) => !names.includes(settings.backup.traceparentHeader)) && {
      id: "route-keeps-backup",
      level: "warning",
      problem: "A route removes traceparent, but not the backup of traceparent.",
      cause:
        "So the trace still leaves the gateway, and the next proxy with tracebridge restores traceparent from the backup.",
      ...listResources(
        evidence,
        "routes",
        `Make that route remove ${settings.backup.traceparentHeader} and ${settings.backup.tracestateHeader} too.`,
      ),
    }
  );
};

/** A removal is left out, because it is what people do on purpose, on a route to a third party. */
const otherWriter: Check = (evidence) => {
  const [writer] = writersOf([TRACEPARENT], evidence.installed ? evidence.chains : []).filter(
    ({ kind, name, verb }) =>
      kind !== "early mutation" &&
      verb !== "removes" &&
      !evidence.chains.some((it) => it.filtersAhead.includes(name)),
  );
  return (
    writer && {
      id: "other-writer",
      level: "warning",
      problem: "Something besides tracebridge writes traceparent.",
      cause: aboutWriter(writer),
      ...listResources(
        evidence,
        "writers",
        `Remove that change of the header, unless you need it. ${LUA_ADVICE}`,
      ),
    }
  );
};

export const TRACE_CHECKS = [
  otherWriter,
  noHeaderArrives,
  unreadableHeaders,
  restoringIsOff,
  parentNeverExported,
  routeKeepsBackup,
];
