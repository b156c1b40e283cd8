// The default job as the SDK means it to be written: context classes, strings and a garbage collector.

export * from "@gcoredev/proxy-wasm-sdk-as/assembly/proxy";
import {
  Context,
  FilterHeadersStatusValues,
  registerRootContext,
  RootContext,
  stream_context,
} from "@gcoredev/proxy-wasm-sdk-as/assembly";

const BACKUP = "x-original-traceparent";

function isId(text: string, size: i32): bool {
  let isZero = true;
  for (let i = 0; i < text.length; i++) {
    const char = text.charCodeAt(i);
    if (<u32>(char - 48) > 9 && <u32>(char - 97) > 5) return false;
    if (char != 48) isZero = false;
  }
  return text.length == size && !isZero;
}

function validOrEmpty(traceparent: string): string {
  const parts = traceparent.split("-");
  return parts.length == 4 && parts[0] == "00" && isId(parts[1], 32) && isId(parts[2], 16)
    ? traceparent
    : "";
}

function traceparentOf(trace: string, span: string, sampled: bool): string {
  if (!isId(trace, 32)) return "";
  return `00-${trace}-${isId(span, 16) ? span : trace.slice(0, 16)}-${sampled ? "01" : "00"}`;
}

function fromGoogle(value: string): string {
  if (value.length < 32) return "";
  const span =
    value.charAt(32) == "/" ? u64.parse(value.slice(33)).toString(16).padStart(16, "0") : "";
  return traceparentOf(value.slice(0, 32).toLowerCase(), span, !value.endsWith(";o=0"));
}

function fromAmazon(value: string): string {
  let trace = "";
  let span = "";
  let sampled = true;
  const fields = value.toLowerCase().split(";");
  for (let i = 0; i < fields.length; i++) {
    const field = fields[i].trim();
    if (field.startsWith("root=1-")) trace = field.slice(7, 15) + field.slice(16);
    if (field.startsWith("parent=")) span = field.slice(7);
    if (field == "sampled=0") sampled = false;
  }
  return traceparentOf(trace, span, sampled);
}

class Root extends RootContext {
  createContext(id: u32): Context {
    return new Request(id, this);
  }
}

class Request extends Context {
  onRequestHeaders(_count: u32, _endOfStream: bool): FilterHeadersStatusValues {
    const headers = stream_context.headers.request;
    const live = validOrEmpty(headers.get("traceparent"));
    const backup = validOrEmpty(headers.get(BACKUP));
    let result =
      backup != "" && (live == "" || live.slice(3, 35) == backup.slice(3, 35)) ? backup : live;
    const state = result == "" ? "" : headers.get("tracestate");
    if (result == "") result = fromGoogle(headers.get("x-cloud-trace-context"));
    if (result == "") result = fromAmazon(headers.get("x-amzn-trace-id"));
    if (result != live) headers.replace("traceparent", result);
    if (result != backup) headers.replace(BACKUP, result);
    if (state != "") headers.replace("x-original-tracestate", state);
    return FilterHeadersStatusValues.Continue;
  }
}

registerRootContext((id: u32) => new Root(id), "");
