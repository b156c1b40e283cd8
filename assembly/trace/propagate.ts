import { Config, NewTrace } from "../config/config";
import { traceparentText, TRACEPARENT, TRACESTATE } from "../formats/w3c";
import { Edits } from "../headers/edits";
import { Headers } from "../headers/headers";
import { ABSENT } from "../text/text";
import { Context } from "./context";

/** Removes the `clear` headers and, where no caller is trusted, those of every format that is read. */
export function clearHeaders(config: Config, edits: Edits): void {
  for (let entry = config.clear; entry; entry = entry!.next) edits.remove(entry.header);
  if (config.newTrace != NewTrace.Always) return;
  for (let source = config.extract; source; source = source!.next) {
    edits.remove(source.header);
    const owned = source.format.headers;
    for (let i = 0; i < owned.length; i++) edits.remove(owned[i]);
  }
}

export function writeW3c(config: Config, context: Context, edits: Edits): void {
  const traceparent = context.exists ? traceparentText(context) : ABSENT;
  edits.set(TRACEPARENT, traceparent);
  edits.set(TRACESTATE, context.state);
  edits.set(config.backupTraceparent, config.writeBackup ? traceparent : ABSENT);
  edits.set(config.backupTracestate, config.writeBackup ? context.state : ABSENT);
}

export function inject(config: Config, context: Context, headers: Headers, edits: Edits): void {
  if (!context.exists) return;
  for (let target = config.inject; target; target = target!.next) {
    target.format.write(context, headers, edits);
  }
}
