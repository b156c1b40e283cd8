// Config dumps and statistics as real Envoys gave them, less the module and some bulk.
// test/istio/doctor.test.ts records most. Those of Envoy Gateway and of plugins came from real installs.

import { readFileSync } from "node:fs";
import { packagePath } from "../../cli/package.ts";

export const dumpPath = (name) => packagePath("test/dumps", `${name}.json`);
export const dump = (name) => readFileSync(dumpPath(name), "utf8");
export const statsOf = (name) => readFileSync(packagePath("test/dumps", `${name}.stats`), "utf8");

/** A dump in which `change` has been applied to every value of this key. */
export const edited = (text, wanted, change) =>
  JSON.stringify(JSON.parse(text, (key, value) => (key === wanted ? change(value) : value)));

/** A dump, with other settings. */
export const withSettings = (settings, text = dump("plain")) =>
  edited(text, "configuration", (it) => ({ ...it, value: JSON.stringify(settings) }));

/** A dump in which each connection manager has these fields too. */
export const withManager = (fields, text = dump("plain")) =>
  edited(text, "typed_config", (it) => (it.http_filters ? { ...it, ...fields(it) } : it));

export const withLog = (format, text = dump("plain")) =>
  withManager(() => ({ access_log: [{ typed_config: { log_format: format } }] }), text);

export const ofEnvoy = (minor, text = dump("no-tracer")) =>
  edited(text, "minor_number", () => minor);

export const asWaypoint = (text) =>
  edited(text.replace("router~", "waypoint~"), "LABELS", (it) => ({
    ...it,
    "gateway.networking.k8s.io/gateway-name": "waypoint",
  }));

/** A dump with a Lua filter before the router. */
export function withLua(line, text = dump("plain")) {
  const typed_config = {
    default_source_code: { inline_string: `function envoy_on_request(h)\n${line}\nend` },
  };
  return withManager(
    ({ http_filters }) => ({
      http_filters: http_filters.toSpliced(-1, 0, { name: "envoy.filters.http.lua", typed_config }),
    }),
    text,
  );
}
