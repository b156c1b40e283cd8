import type { Written } from "../config/settings.ts";
import { badConfiguration } from "../errors.ts";
import type { Stream } from "../host/calls.ts";
import { type Header, valueOf } from "../host/header.ts";
import { Refusal, Vm } from "../host/vm.ts";
import { PROJECT_VARIABLE } from "../render/wasm-filter.ts";

export interface Run extends Stream {
  /** As the `requests` counter names it. */
  source: string;
  isUnreadable: boolean;
  traceparent?: string;
}

/** Runs the module with its counters on, since they tell what it made of the headers. */
export function runModule(written: Written, headers: Header[]): Run {
  const project = process.env[PROJECT_VARIABLE];
  const vm = new Vm({ environment: project ? { [PROJECT_VARIABLE]: project } : {} });
  try {
    const stream = vm.request(vm.addPlugin(JSON.stringify({ ...written, metrics: true })), headers);
    const counted = (group: string): string | undefined =>
      stream.counted.find((name) => name.startsWith(`tracebridge.${group}.`));
    return {
      ...stream,
      source: counted("requests")?.split(".").at(-1) ?? "none",
      isUnreadable: counted("invalid") !== undefined,
      traceparent: valueOf(stream.headers, "traceparent"),
    };
  } catch (error) {
    throw error instanceof Refusal
      ? badConfiguration(error.message.replace(/^tracebridge: /, ""))
      : error;
  }
}

/** What one entry of `extract` makes of the headers, with no regard to a backup. */
export function readAlone(entry: string, headers: Header[]): Run {
  return runModule({ extract: [entry], backup: { restore: "never" } }, headers);
}
