import { b, equals, Text } from "../text/text";
import { Aws } from "./aws";
import { Azure } from "./azure";
import { B3 } from "./b3";
import { Datadog } from "./datadog";
import { Format } from "./format";
import { Gcp } from "./gcp";
import { GrpcBin } from "./grpc-bin";
import { IdHeader } from "./header";
import { Instana } from "./instana";
import { Jaeger } from "./jaeger";
import { Ot } from "./ot";
import { Sentry } from "./sentry";
import { TRACEPARENT, TRACESTATE, W3c } from "./w3c";

export const W3C = new W3c(b`w3c`, [TRACEPARENT, TRACESTATE]);
export const ID_HEADER = new IdHeader();
export const TRACEPARENT_HEADER = new W3c(b`traceparent`, []);

/** The formats that can be both read and written. */
export const FORMATS: StaticArray<Format> = [
  W3C,
  new Gcp(),
  new Aws(),
  new B3(b`b3`, false),
  new B3(b`b3-single`, true),
  new Jaeger(),
  new Datadog(),
  new Ot(),
  new Instana(),
  new Sentry(),
  new GrpcBin(),
  new Azure(),
];

export function formatNamed(name: Text): Format | null {
  for (let i = 0; i < FORMATS.length; i++) if (equals(name, FORMATS[i].name)) return FORMATS[i];
  return null;
}
