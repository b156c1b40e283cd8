import { Format } from "../formats/format";
import { FORMATS, ID_HEADER } from "../formats/list";
import {
  ABSENT,
  addressOf,
  constant,
  drop,
  equals,
  is,
  sizeOf,
  startsWith,
  Text,
  view,
} from "../text/text";
import { write } from "../text/writer";
import {
  Config,
  DECIDE_WORDS,
  Entry,
  LOG_FORMAT_ALIASES,
  LOG_FORMAT_WORDS,
  LogFormat,
  NEW_TRACE_WORDS,
  RESTORE_WORDS,
} from "./config";
import { documentValue, isObject, isText, nextItem, unquote } from "./json";
import { refusal, refuse, refuseListing, startReading } from "./refusal";
import {
  checkHeaderName,
  checkList,
  checkProjectId,
  indexOfWord,
  lowerCaseText,
  problemWith,
  readBoolean,
  readChoice,
  readThreshold,
  WRONG_TYPE,
} from "./values";

const DEFAULT_EXTRACT = constant('["w3c","gcp","aws"]');
const DEFAULT_BACKUP_TRACEPARENT = constant("x-original-traceparent");
const DEFAULT_BACKUP_TRACESTATE = constant("x-original-tracestate");
const ID_HEADER_PREFIX = "header:";
const TRACEPARENT_KEY = "backup.traceparentHeader";
const TRACESTATE_KEY = "backup.tracestateHeader";

let config: Config = changetype<Config>(0);
let freeStorage: usize = 0;
// As the document spells them, for a refusal that can only be made once all of it is read.
let backupTraceparentValue: Text = ABSENT;
let backupTracestateValue: Text = ABSENT;

/**
 * Builds a configuration at `storage`, which holds `storageFor(sizeOf(text))` bytes.
 * After null, `refusal()` says why.
 */
export function readConfig(text: Text, environmentProject: Text, storage: usize): Config | null {
  const document = withoutByteOrderMark(text);
  startReading(document);
  startWithDefaults(storage);

  const value = documentValue(document);
  if (value != ABSENT && !is(value, "null")) {
    readObject(
      "",
      value,
      "extract, inject, clear, backup, newTrace, newSpan, sampling, log, metrics",
      readSetting,
    );
  }
  checkBackupHeader(TRACEPARENT_KEY, backupTraceparentValue, config.backupTraceparent);
  checkBackupHeader(TRACESTATE_KEY, backupTracestateValue, config.backupTracestate);

  if (
    config.logFormat == LogFormat.Gcp &&
    config.projectId == ABSENT &&
    sizeOf(environmentProject) > 0
  ) {
    config.projectId = keep(
      checkProjectId("GOOGLE_CLOUD_PROJECT", environmentProject, environmentProject),
    );
  }
  return refusal() == ABSENT ? config : null;
}

function withoutByteOrderMark(text: Text): Text {
  return startsWith(text, "\xef\xbb\xbf") ? drop(text, 3) : text;
}

function startWithDefaults(storage: usize): void {
  memory.fill(storage, 0, offsetof<Config>());
  config = changetype<Config>(storage);
  freeStorage = storage + offsetof<Config>();
  config.extract = readList("extract", DEFAULT_EXTRACT, readSource);
  config.writeBackup = true;
  config.backupTraceparent = backupTraceparentValue = DEFAULT_BACKUP_TRACEPARENT;
  config.backupTracestate = backupTracestateValue = DEFAULT_BACKUP_TRACESTATE;
  config.logFormat = LogFormat.None;
  config.metrics = true;
}

function keep(text: Text): Text {
  if (text == ABSENT) return ABSENT;
  memory.copy(freeStorage, addressOf(text), sizeOf(text));
  freeStorage += sizeOf(text);
  return view(freeStorage - sizeOf(text), sizeOf(text));
}

function readObject(
  path: string,
  object: Text,
  keys: string,
  readMember: (key: Text, value: Text) => void,
): void {
  if (!isObject(object)) return refuse(path, object, WRONG_TYPE, "an object");
  let seen = 0;
  for (let quoted = nextItem(object, ABSENT); quoted != ABSENT;) {
    const key = unquote(quoted);
    const index = indexOfWord(keys, key, false);
    if (index < 0) return refuse(path, quoted, "is not a key", keys);
    if (seen & (1 << index)) return refuse(path, quoted, "is repeated", "each key once");
    seen |= 1 << index;
    const value = nextItem(object, quoted);
    readMember(key, value);
    quoted = nextItem(object, value);
  }
}

function readSetting(key: Text, value: Text): void {
  if (is(key, "extract")) config.extract = readList("extract", value, readSource);
  if (is(key, "inject")) config.inject = readList("inject", value, readTarget);
  if (is(key, "clear")) config.clear = readList("clear", value, readCleared);
  if (is(key, "backup"))
    readObject("backup", value, "write, restore, traceparentHeader, tracestateHeader", readBackup);
  if (is(key, "newtrace")) config.newTrace = readChoice("newTrace", value, NEW_TRACE_WORDS);
  if (is(key, "newspan")) config.newSpan = readBoolean("newSpan", value);
  if (is(key, "sampling")) readObject("sampling", value, "ratio, decide", readSampling);
  if (is(key, "log")) readObject("log", value, "format, projectId", readLog);
  if (is(key, "metrics")) config.metrics = readBoolean("metrics", value);
}

function readBackup(key: Text, value: Text): void {
  if (is(key, "write")) config.writeBackup = readBoolean("backup.write", value);
  if (is(key, "restore")) config.restore = readChoice("backup.restore", value, RESTORE_WORDS);
  if (is(key, "traceparentheader")) {
    config.backupTraceparent = readHeaderName(TRACEPARENT_KEY, value);
    backupTraceparentValue = value;
  }
  if (is(key, "tracestateheader")) {
    config.backupTracestate = readHeaderName(TRACESTATE_KEY, value);
    backupTracestateValue = value;
  }
}

function readSampling(key: Text, value: Text): void {
  if (is(key, "ratio")) config.samplingThreshold = readThreshold("sampling.ratio", value);
  if (is(key, "decide")) config.decide = readChoice("sampling.decide", value, DECIDE_WORDS);
}

function readLog(key: Text, value: Text): void {
  if (is(key, "format")) {
    const word = readChoice("log.format", value, LOG_FORMAT_WORDS);
    config.logFormat = word < LogFormat.None ? word : LOG_FORMAT_ALIASES[word - LogFormat.None];
  }
  if (is(key, "projectid")) {
    config.projectId = keep(
      checkProjectId("log.projectId", value, isText(value) ? unquote(value) : ABSENT),
    );
  }
}

function readHeaderName(key: string, value: Text): Text {
  return keep(checkHeaderName(key, value, lowerCaseText(value)));
}

/** An entry that is repeated counts once. */
function readList(
  key: string,
  list: Text,
  readEntry: (item: Text, entry: Entry) => void,
): Entry | null {
  if (!checkList(key, list)) return null;
  let first: Entry | null = null;
  for (let item = nextItem(list, ABSENT); item != ABSENT; item = nextItem(list, item)) {
    const entry = changetype<Entry>(freeStorage);
    memory.fill(freeStorage, 0, offsetof<Entry>());
    freeStorage += offsetof<Entry>();
    readEntry(item, entry);
    if (first) appendUnlessRepeated(first, entry);
    else first = entry;
  }
  return first;
}

function appendUnlessRepeated(list: Entry, entry: Entry): void {
  while (list.format != entry.format || !equals(list.header, entry.header)) {
    const next = list.next;
    if (!next) list.next = entry;
    list = next ? next : entry;
  }
}

function readCleared(item: Text, entry: Entry): void {
  entry.header = readHeaderName("clear", item);
}

function readSource(item: Text, entry: Entry): void {
  const name = lowerCaseText(item);
  if (startsWith(name, ID_HEADER_PREFIX)) {
    entry.format = ID_HEADER;
    entry.header = keep(checkHeaderName("extract", item, drop(name, ID_HEADER_PREFIX.length)));
  } else if (!readFormat(name, entry)) {
    refuseListing(
      "extract",
      item,
      problemWith(item, "is not a format"),
      formatNames(", header:NAME"),
    );
  }
}

function readTarget(item: Text, entry: Entry): void {
  const name = lowerCaseText(item);
  if (readFormat(name, entry)) return;
  const problem = startsWith(name, ID_HEADER_PREFIX) ? "is read-only" : "is not a format";
  refuseListing("inject", item, problemWith(item, problem), formatNames(""));
}

function readFormat(name: Text, entry: Entry): bool {
  for (let i = 0; i < FORMATS.length; i++) {
    if (!is(name, FORMATS[i].name)) continue;
    entry.format = FORMATS[i];
    entry.header = FORMATS[i].headers[0];
    return true;
  }
  return false;
}

function formatNames(more: string): Text {
  const out = write();
  for (let i = 0; i < FORMATS.length; i++) out.literal(i > 0 ? ", " : "").literal(FORMATS[i].name);
  return out.literal(more).done();
}

function owns(format: Format, header: Text): bool {
  for (let i = 0; i < format.headers.length; i++)
    if (equals(format.headers[i], header)) return true;
  return false;
}

function checkBackupHeader(key: string, value: Text, name: Text): void {
  // Of two equal names, the fault lies with one that the document gives.
  let isTaken = isText(value) && equals(config.backupTraceparent, config.backupTracestate);
  for (let i = 0; i < FORMATS.length; i++) isTaken = isTaken || owns(FORMATS[i], name);
  for (let source = config.extract; source; source = source!.next) {
    isTaken = isTaken || equals(source.header, name);
  }
  if (isTaken)
    refuse(key, value, "is already in use", "a header that no format or other backup uses");
}
