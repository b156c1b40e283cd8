// What a manifest does to the gateway's access log.

import { isDeepStrictEqual } from "node:util";
import { isSilenced } from "../gateway/loggers.ts";
import type { Plan } from "../plan/steps.ts";
import { LINE, type Logger, pathOf, requestLoggers, writesLines } from "../render/logs/carried.ts";
import { readsEnvoysSpan } from "../render/logs/ids.ts";
import { unpublishedIn } from "../render/logs/published.ts";
import { listed, type Sentence } from "./words.ts";

const linesOf = ({ log: { accessLog }, configuration, isJoined }: Plan): Logger[] =>
  accessLog
    ? requestLoggers(accessLog, configuration.settings, { filterName: "", isJoined }).filter(
        ({ name }) => name === LINE,
      )
    : [];

function aboutCarriedLine(plan: Plan): Sentence[] {
  const { log, configuration, isJoined } = plan;
  const { accessLog } = log;
  if (!accessLog) return [];
  const { format } = configuration.settings.log;
  const lines = linesOf(plan);
  const copied = "copies" in accessLog ? accessLog.copies.requests : [];
  const where = listed([...new Set(lines.filter(writesLines).map(pathOf))]);
  const line =
    format !== "ids"
      ? `Each request gets a log line in the format ${format} at ${where}${copied.some(writesLines) ? ", in place of the present one" : ""}.`
      : copied.length === 0
        ? `Each request gets Istio's default JSON line at ${where}, with trace_id and span_id.`
        : !isJoined && copied.some(readsEnvoysSpan)
          ? "The access log keeps its line, with the module's id in place of %TRACE_ID%. A JSON line gains span_id."
          : "The access log keeps its line, and gains trace_id and span_id.";
  return [
    line,
    copied.some(({ filter }) => filter) &&
      "Requests that the present log leaves out are still left out.",
    copied.length > 0 &&
      "The mesh's access logs are turned off here, and the manifest has copies of them, for TCP too. Later changes to the mesh's format will not reach these copies.",
    log.untouched.some(writesLines) &&
      "The gateway has another access log, which stays, so a request may get a second line.",
  ];
}

function isSameLine(plan: Plan): boolean {
  const { ours, mesh } = plan.loggers;
  const configs = (loggers: Logger[]): unknown[] => loggers.map(({ typed_config }) => typed_config);
  return (
    mesh.requests.every(isSilenced) && isDeepStrictEqual(configs(ours), configs(linesOf(plan)))
  );
}

export function logChanges(plan: Plan): Sentence[] {
  const { log, loggers, configuration } = plan;
  const isAsItWas = log.wasCarried && log.accessLog && isSameLine(plan);
  const empty = unpublishedIn(log.untouched, configuration.settings);
  return [
    ...(isAsItWas
      ? ["The manifest carries the same access log as before."]
      : aboutCarriedLine(plan)),
    log.writtenBy === "provider" &&
      "The access log stays as it is, since it has tracebridge's values already.",
    log.writtenBy === "other install" &&
      "The access log stays as it is, since another install writes it.",
    empty.length > 0 && `With these settings, the access log's ${listed(empty)} will be empty.`,
    log.wasCarried && !log.accessLog && "The manifest no longer carries an access log.",
    log.accessLog &&
      loggers.isGuess &&
      "If an EnvoyFilter adds the present access log, a Telemetry cannot turn it off, and each request will get two lines.",
  ];
}
