import { Edits } from "./headers/edits";
import { Headers } from "./headers/headers";
import { count } from "./host/metrics";
import { drawId } from "./host/random";
import { applyEdits, loadHeaders, removeHeader, setFilterState } from "./host/request";
import { Root } from "./host/roots";
import { publishLogValues } from "./log/values";
import { scratchExhausted } from "./text/scratch";
import { bridge, Stage } from "./trace/bridge";
import { Outcome } from "./trace/outcome";

// A VM handles one callback at a time, so one of each serves every request.
const headers = new Headers();
const edits = new Edits();
const outcome = new Outcome();

export function handleRequest(root: Root): void {
  const config = root.config;
  const isLoaded = loadHeaders(headers);
  if (isLoaded) bridge(root.stage, config, headers, drawId, outcome, edits);
  else outcome.reset();

  if (isLoaded && !scratchExhausted() && applyEdits(edits, headers)) {
    publishLogValues(config, outcome, setFilterState);
  } else {
    // Nobody knows what `traceparent` now holds, and a backup that contradicts it is worse than none.
    removeHeader(config.backupTraceparent);
    removeHeader(config.backupTracestate);
  }
  if (config.metrics && root.stage != Stage.Upstream) count(config, outcome);
}
