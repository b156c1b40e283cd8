import { Format } from "../formats/format";
import { Text } from "../text/text";

export const MAX_TEXT_SIZE = 64 * 1024;
export const MAX_LIST_LENGTH = 64;
export const MAX_PROJECT_ID_SIZE = 100;

// Each list of words is in the order of its enum.

export const RESTORE_WORDS = "sameTrace, always, never";
export const enum Restore {
  SameTrace,
  Always,
  Never,
}

export const NEW_TRACE_WORDS = "never, whenMissing, always";
export const enum NewTrace {
  Never,
  WhenMissing,
  Always,
}

export const DECIDE_WORDS = "whenUndecided, unlessSampled, always";
export const enum Decide {
  WhenUndecided,
  UnlessSampled,
  Always,
}

export const LOG_FORMAT_WORDS =
  "otel, tempo, gcp, ecs, datadog, xray, appoptics, stackdriver, fluentbit, dd";
export const enum LogFormat {
  Otel,
  Tempo,
  Gcp,
  Ecs,
  Datadog,
  Xray,
  AppOptics,
  None,
}
/** What the words after `appoptics` mean here. Fluent Bit takes Google's values under other keys. */
export const LOG_FORMAT_ALIASES: StaticArray<LogFormat> = [
  LogFormat.Gcp,
  LogFormat.Gcp,
  LogFormat.Datadog,
];

/** An entry of `extract`, `inject` or `clear`, which are linked lists. */
@unmanaged
export class Entry {
  /** The header to clear, or the one that holds the format's trace id. */
  header: Text;
  /** Not set in `clear`. */
  format: Format;
  next: Entry | null;
}

/** A checked configuration. It and all that it points to lie in one block of memory. */
@unmanaged
export class Config {
  extract: Entry | null;
  inject: Entry | null;
  clear: Entry | null;
  restore: Restore;
  backupTraceparent: Text;
  backupTracestate: Text;
  /** The least value of a trace id's last 56 bits that is sampled. */
  samplingThreshold: u64;
  decide: Decide;
  newTrace: NewTrace;
  logFormat: LogFormat;
  writeBackup: bool;
  newSpan: bool;
  metrics: bool;
  projectId: Text;
}

/** Enough for any configuration of this size: no name is longer than its JSON. */
export function storageFor(textSize: i32): usize {
  const defaultEntries = 3;
  const entries = (3 * MAX_LIST_LENGTH + defaultEntries) * offsetof<Entry>();
  return offsetof<Config>() + entries + MAX_PROJECT_ID_SIZE + textSize;
}
