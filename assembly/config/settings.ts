// Every setting: its name, kind, default and description, in the field that holds its value. The
// reader, the command, the schemas and the table in the docs all follow from here. Each list of
// words is in the order of its enum.

import { Prefix } from "../headers/edits";
import { about, ABSENT, b, sizeOf, Text } from "../text/text";
import { BackupHeader, backupHeader } from "./backup-header";
import { Budget, budget } from "./budget";
import { headerCondition, hostCondition, methodCondition, pathCondition } from "./conditions";
import { endpoint, Endpoint } from "./endpoint";
import {
  clearedHeaders,
  Entry,
  headerNames,
  prefixesIn,
  responses,
  sources,
  targets,
} from "./lists";
import { Route, routes } from "./routes";
import { optionalSection, refuseSection, section, sections } from "./sections";
import { attributeMap, headerMap, resourceMap, Value } from "./value-maps";
import { choice, flag, Pair, plainText, projectId, threshold, wholeNumber } from "./values";

export const enum Restore {
  SameTrace,
  Always,
  Never,
}

@unmanaged
export class Backup {
  write: bool = flag(
    b`write`,
    b`true`,
    about`false removes the backup headers. Use it at the last hop.`,
  );
  restore: Restore = choice(
    b`restore`,
    b`sameTrace, always, never`,
    b`"sameTrace"`,
    about`When a backup replaces traceparent.`,
  );
  traceparent: BackupHeader = backupHeader(
    b`traceparentHeader`,
    b`"x-original-traceparent"`,
    about`The name of the backup.`,
  );
  tracestate: BackupHeader = backupHeader(
    b`tracestateHeader`,
    b`"x-original-tracestate"`,
    about`The name of the state's backup.`,
  );
}

const DECIDE_WORDS = b`whenUndecided, unlessSampled, always`;
export const enum Decide {
  AsConfigured = -1,
  WhenUndecided = 0,
  UnlessSampled,
  Always,
}

@unmanaged
export class Rule {
  next: Rule | null = null;
  host: Text = hostCondition(
    b`host`,
    about`The authority without its port. *.example.com takes every subdomain.`,
  );
  path: Text = pathCondition(b`path`, about`The path without its query. A final * makes a prefix.`);
  method: Text = methodCondition(b`method`, about`The method.`);
  header: Pair | null = headerCondition(
    b`header`,
    about`NAME for a header that is present, or NAME: VALUE for its first copy. A final * makes a prefix.`,
  );
  threshold: u64 = threshold(b`ratio`, ABSENT, about`Replaces sampling.ratio.`);
  decide: Decide = choice(b`decide`, DECIDE_WORDS, ABSENT, about`Replaces sampling.decide.`);
  budget: Budget | null = budget(
    b`perSecond`,
    ABSENT,
    about`A budget for these requests alone, in place of sampling.perSecond.`,
  );

  constructor() {
    if ((this.host | this.path | this.method) == ABSENT && !this.header) {
      refuseSection(b`has no condition`, b`host, path, method, header`);
    }
  }
}

@unmanaged
export class Sampling {
  threshold: u64 = threshold(
    b`ratio`,
    b`1`,
    about`From 0 to 1: the share that is sampled when the gateway decides.`,
  );
  decide: Decide = choice(
    b`decide`,
    DECIDE_WORDS,
    b`"whenUndecided"`,
    about`When the gateway decides.`,
  );
  rules: Rule | null = sections<Rule>(
    b`rules`,
    about`The first rule whose conditions all hold sets the ratio for a request.`,
  );
  budget: Budget | null = budget(
    b`perSecond`,
    ABSENT,
    about`The most requests a second that leave one proxy sampled, whoever decided.`,
  );
  writeThreshold: bool = flag(
    b`writeThreshold`,
    b`false`,
    about`true records the ratio in tracestate, so that backends can count what was not sampled.`,
  );

  get hasBudget(): bool {
    let rule = this.rules;
    while (rule && !rule.budget) rule = rule.next;
    return rule != null || this.budget != null;
  }
}

const GRPC_PORT = 4317;
export const enum Protocol {
  Grpc,
  Http,
}

function protocolFor(receiver: Endpoint): Text {
  const port = receiver.port;
  return port == GRPC_PORT ? b`"grpc"` : port != 0 ? b`"http/protobuf"` : ABSENT;
}

export const enum Parent {
  WhenSampled,
  Always,
  Never,
}

export const enum Conventions {
  Otel,
  Envoy,
  Both,
}

@unmanaged
export class Keep {
  errors: bool = flag(
    b`errors`,
    b`false`,
    about`true exports the span of an unsampled request that fails.`,
  );
  slowerThanMs: u32 = wholeNumber(
    b`slowerThanMs`,
    ABSENT,
    about`Exports the span of an unsampled request whose response takes longer than this to begin.`,
  );
  budget: Budget | null = budget(
    b`perSecond`,
    b`10`,
    about`The most such spans that one proxy exports in a second.`,
  );
  isOn: bool = this.errors || this.slowerThanMs > 0;
}

@unmanaged
export class Spans {
  endpoint: Endpoint = endpoint(
    b`endpoint`,
    about`An OTLP receiver: HOST:PORT, http://HOST:PORT[/PATH] or https://HOST[:PORT][/PATH].`,
  );
  protocol: Protocol = choice(
    b`protocol`,
    b`grpc, http/protobuf`,
    protocolFor(this.endpoint),
    about`By default grpc on port 4317, else http/protobuf.`,
  );
  cluster: Text = plainText(
    b`cluster`,
    about`The Envoy cluster to call. By default, Istio's name for the endpoint.`,
  );
  parent: Parent = choice(
    b`parent`,
    b`whenSampled, always, never`,
    b`"whenSampled"`,
    about`When the caller's span is the parent.`,
  );
  conventions: Conventions = choice(
    b`conventions`,
    b`otel, envoy, both`,
    b`"otel"`,
    about`Whose names and attributes the spans have: OpenTelemetry's, those of Envoy's tracer, or both.`,
  );
  client: bool = flag(
    b`client`,
    b`false`,
    about`true adds a client span, for the call to the service.`,
  );
  routes: Route | null = routes(
    b`routes`,
    about`Path patterns that name spans, such as /users/{id} or /static/*. The first that matches counts.`,
  );
  resource: Value | null = resourceMap(
    b`resource`,
    about`Attributes of the gateway, such as service.name. A value is text or {env: NAME}.`,
  );
  attributes: Value | null = attributeMap(
    b`attributes`,
    about`Attributes of each span. A value is text, {env: NAME} or {header: NAME}.`,
  );
  headers: Value | null = headerMap(
    b`headers`,
    about`Headers of each export, such as a key. A value is text or {env: NAME}.`,
  );
  requestHeaders: Entry | null = headerNames(
    b`requestHeaders`,
    b`["x-cloud-trace-context","x-amzn-trace-id"]`,
    about`Headers to record, as they arrived.`,
  );
  responseHeaders: Entry | null = headerNames(
    b`responseHeaders`,
    b`[]`,
    about`Headers to record, as they left.`,
  );
  query: bool = flag(b`query`, b`false`, about`true records the query, without its signatures.`);
  markRequestId: bool = flag(
    b`markRequestId`,
    b`true`,
    about`false leaves the x-request-id of a sampled request alone.`,
  );
  keep: Keep = section<Keep>(b`keep`);

  constructor() {
    if (this.endpoint.hasTls && this.cluster == ABSENT) {
      refuseSection(
        b`https needs a cluster`,
        b`in cluster, the name of one that speaks TLS; "tracebridge render" adds one`,
      );
    }
    if (this.protocol == Protocol.Grpc && sizeOf(this.endpoint.path) > 0) {
      refuseSection(b`gRPC takes no path`, b`an endpoint with none, or the protocol http/protobuf`);
    }
  }
}

/** The last three are other names: Fluent Bit takes Google's values under other keys. */
export const enum LogFormat {
  None = -1,
  Otel = 0,
  Tempo,
  Gcp,
  Ecs,
  Datadog,
  Xray,
  AppOptics,
  Ids,
  Stackdriver,
  FluentBit,
  Dd,
}

function withoutAlias(format: LogFormat): LogFormat {
  if (format == LogFormat.Dd) return LogFormat.Datadog;
  return format >= LogFormat.Stackdriver ? LogFormat.Gcp : format;
}

@unmanaged
export class Log {
  format: LogFormat = withoutAlias(
    choice(
      b`format`,
      b`otel, tempo, gcp, ecs, datadog, xray, appoptics, ids, stackdriver, fluentbit, dd`,
      ABSENT,
      about`The access-log format to publish values for. ids adds the two ids to the line that you have.`,
    ),
  );
  otlp: bool = flag(
    b`otlp`,
    b`false`,
    about`true publishes what OTLP log records need, with or without a format.`,
  );
  query: bool = flag(
    b`query`,
    b`true`,
    about`false keeps the query string out of every log field.`,
  );
  requestHeaders: Entry | null = headerNames(
    b`requestHeaders`,
    b`[]`,
    about`Headers to log as well, as they arrived.`,
  );
  projectId: Text = projectId(
    b`projectId`,
    about`The Google Cloud project. By default, GOOGLE_CLOUD_PROJECT in the proxy's environment.`,
  );
  /** Whether a line of ours is written, which says more of a request than its ids. */
  describesRequest: bool =
    this.otlp || (this.format != LogFormat.None && this.format != LogFormat.Ids);
}

export const enum NewTrace {
  Never,
  WhenMissing,
  Always,
}

@unmanaged
export class Config {
  extract: Entry | null = sources(
    b`extract`,
    b`["w3c","gcp","aws"]`,
    about`Formats to read, best first. May be empty.`,
  );
  inject: Entry | null = targets(b`inject`, about`Formats to write. W3C is always written.`);
  clear: Entry | null = clearedHeaders(
    b`clear`,
    about`Headers, prefixes such as uberctx-*, and formats to remove once they have been read.`,
  );
  clearedPrefixes: Prefix | null = prefixesIn(this.clear);
  respond: Entry | null = responses(
    b`respond`,
    about`What to tell the caller: header:NAME, server-timing, gcp or aws.`,
  );
  backup: Backup = section<Backup>(b`backup`);
  sampling: Sampling = section<Sampling>(b`sampling`);
  spans: Spans | null = optionalSection<Spans>(b`spans`, about`Exports the gateway's span.`);
  newTrace: NewTrace = choice(
    b`newTrace`,
    b`never, whenMissing, always`,
    this.spans ? b`"whenMissing"` : b`"never"`,
    about`When to start a trace. With spans, the default is whenMissing.`,
  );
  newSpan: bool = flag(
    b`newSpan`,
    this.spans ? b`true` : b`false`,
    about`Gives this hop a span id of its own. With spans, it is always true.`,
    this.spans ? b`leaves spans with no id to export` : ABSENT,
  );
  log: Log = section<Log>(b`log`);
  metrics: bool = flag(
    b`metrics`,
    b`true`,
    about`false turns off every metric but those about the settings themselves.`,
  );

  constructor() {
    const backup = this.backup;
    backup.tracestate.refuseClash(backup.traceparent, this.extract);
    backup.traceparent.refuseClash(backup.tracestate, this.extract);
  }
}
