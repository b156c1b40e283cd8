// Whether the access log and the filter were made from the same settings.

import { configurationOf, overlaid, type Settings } from "../../config/settings.ts";
import { everySetting } from "../../module/catalogue.ts";
import { STATE_PREFIX } from "../../render/logs/facts.ts";
import { logFields } from "../../render/logs/formats.ts";
import { otlpAttributes, TRACEPARENT_ATTRIBUTE } from "../../render/logs/loggers.ts";
import { type Check, type Patient } from "./finding.ts";
import { advised, changeSettings, lookAt, printAccessLog } from "./remedies.ts";

const STATE_NAME = /wasm\.tracebridge\.([^:'\s]+)/g;

const namesIn = (formats: string): string[] =>
  [...formats.matchAll(STATE_NAME)].map(([, name]) => name as string);
const logsOf = ({ chains }: Patient): string[] => [...new Set(chains.flatMap(({ logs }) => logs))];
const ourLogs = (patient: Patient): string[] =>
  logsOf(patient).filter(
    (log) => log.includes(STATE_PREFIX) || log.includes(TRACEPARENT_ATTRIBUTE),
  );

/** A test holds the module to publishing what these use. Format version 1 had the link in every line. */
function publishedNames(settings: Settings): string[] {
  const linking = configurationOf(overlaid({ log: settings.log }, { newTrace: "always" })).settings;
  const { format, otlp } = settings.log;
  return namesIn(
    JSON.stringify([logFields(linking), format || otlp ? otlpAttributes(linking) : {}]),
  );
}

/** The `log.format` that publishes all of these names and the fewest others. */
function formatPublishing(names: string[], { log }: Settings): string | undefined {
  const formats = everySetting().find(({ path }) => path === "log.format")?.words ?? [];
  const [best] = formats
    .map((format) => ({
      format,
      published: publishedNames(configurationOf({ log: { ...log, format } }).settings),
    }))
    .filter(({ published }) => names.every((name) => published.includes(name)))
    .toSorted((a, b) => new Set(a.published).size - new Set(b.published).size);
  return best?.format;
}

const formatDiffers: Check = (patient) => {
  const { settings } = patient;
  if (!settings) return undefined;
  const published = publishedNames(settings);
  const used = [...new Set(ourLogs(patient).flatMap(namesIn))].filter(
    (name) => !name.startsWith("linked_"),
  );
  const missing = used.filter((name) => !published.includes(name));
  if (missing.length === 0) return undefined;
  const format = settings.log.format ? undefined : formatPublishing(used, settings);
  return {
    id: "log-format-differs",
    level: "fault",
    problem: `The access log uses values that the filter does not publish: ${missing.join(", ")}.`,
    cause: `The log provider was made from other settings than the filter's, whose log.format is ${settings.log.format ?? "not set"}.`,
    ...(format ? changeSettings(patient, { log: { format } }) : printAccessLog(patient)),
  };
};

const idIsEmpty: Check = (patient) => {
  const { settings, chains } = patient;
  if (
    !settings ||
    !chains.some(({ tracer, logs }) => !tracer && logs.join().includes("%TRACE_ID%"))
  )
    return undefined;
  const replace = `In that log's format, put %FILTER_STATE(${STATE_PREFIX}trace_id:PLAIN)% in place of %TRACE_ID%.`;
  const isPublished = settings.log.format ?? settings.log.otlp;
  return {
    id: "log-id-empty",
    level: settings.spans ? "fault" : "warning",
    problem: "An access log here has %TRACE_ID%, which is empty.",
    cause: `Only Envoy's own tracer fills it, and that is off${settings.spans ? ", because the module has taken its place" : ""}.`,
    ...(isPublished
      ? lookAt(patient, { istio: "telemetry,envoyfilter", "envoy-gateway": "envoyproxy" }, replace)
      : advised(
          changeSettings(patient, { log: { otlp: true } }),
          `This has the module publish the id. ${replace}`,
        )),
  };
};

const noProvider: Check = (patient) =>
  patient.settings?.log.format !== undefined &&
  ourLogs(patient).length === 0 && {
    id: "no-log-provider",
    level: "fault",
    problem: `log.format is ${patient.settings.log.format}, and no access log here has the trace id.`,
    cause: "The provider is not in the mesh config, or no Telemetry selects it for this gateway.",
    ...printAccessLog(patient),
  };

const queryIsLogged: Check = (patient) =>
  patient.settings?.log.query === false &&
  logsOf(patient).some((log) =>
    /%REQ\([^)]*(:PATH|REFERER)\)|request\.(path|query)\b|^\[null,null,null\]$/i.test(log),
  ) && {
    id: "query-is-logged",
    level: "fault",
    problem: "log.query is false, and an access log here still records queries.",
    cause: "That provider is another's, or was made before the setting changed.",
    ...printAccessLog(patient),
  };

const noProject: Check = (patient) =>
  /^(gcp|stackdriver|fluentbit)$/.test(patient.settings?.log.format ?? "") &&
  !patient.settings?.log.projectId && {
    id: "no-project",
    level: "warning",
    problem: "Google's log may not link to the trace.",
    cause:
      "There is no log.projectId, and a dump does not show whether the proxy has GOOGLE_CLOUD_PROJECT.",
    ...advised(
      changeSettings(patient, { log: { projectId: "PROJECT" } }),
      "Put your project's id in place of PROJECT.",
    ),
  };

export const LOG_CHECKS = [formatDiffers, idIsEmpty, noProvider, queryIsLogged, noProject];
