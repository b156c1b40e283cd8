import { Config, LogFormat } from "../config/config";
import { writeXrayId } from "../formats/aws";
import { decimalText, decisionText, hexText, traceIdText, writeTraceId } from "../formats/ids";
import { ABSENT, Text } from "../text/text";
import { write } from "../text/writer";
import { Context } from "../trace/context";
import { Outcome } from "../trace/outcome";

export type Publish = (name: string, value: Text) => void;

/** Publishes the values that `log.format` needs and no others, since each one is a host call. */
export function publishLogValues(config: Config, outcome: Outcome, publish: Publish): void {
  const context = outcome.context;
  if (config.logFormat == LogFormat.None || !context.exists) return;
  publishTrace(config, context, publish);
  if (context.span != 0) publishSpan(config.logFormat, context, outcome.parent, publish);

  const link = outcome.link;
  if (link.exists) publish("linked_trace_id", traceIdText(link));
  if (link.span != 0) publish("linked_span_id", hexText(link.span));
}

function publishTrace(config: Config, context: Context, publish: Publish): void {
  const format = config.logFormat;
  if (format == LogFormat.Gcp) publish("gcp_trace", googleTraceText(config.projectId, context));
  else if (format == LogFormat.Datadog) publish("dd_trace_id", decimalText(context.low));
  else if (format != LogFormat.AppOptics) publish("trace_id", traceIdText(context));
  if (format == LogFormat.Xray) publish("xray_trace_id", writeXrayId(write(), context).done());
}

function publishSpan(format: LogFormat, context: Context, parent: u64, publish: Publish): void {
  if (format == LogFormat.AppOptics) return publish("ao_trace_id", appOpticsText(context));
  if (format == LogFormat.Otel || format == LogFormat.Xray) {
    publish("trace_flags", write().hex(context.flags, 2).done());
  }
  if (format != LogFormat.Xray) publish("sampled", decisionText(context));
  if (format == LogFormat.Datadog) {
    publish("dd_span_id", decimalText(context.span));
    if (parent != 0) publish("dd_parent_id", decimalText(parent));
  } else {
    publish("span_id", hexText(context.span));
    if (parent != 0 && format != LogFormat.Xray) publish("parent_span_id", hexText(parent));
  }
}

function googleTraceText(projectId: Text, context: Context): Text {
  const out = write();
  if (projectId != ABSENT) out.literal("projects/").text(projectId).literal("/traces/");
  return writeTraceId(out, context).done();
}

function appOpticsText(context: Context): Text {
  const traceId = traceIdText(context);
  return write().upperCase(traceId).literal("00000000-").bit(context.sampled).done();
}
