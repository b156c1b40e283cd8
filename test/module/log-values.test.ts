import { expect, test } from "vitest";
import { Vm } from "../../cli/host/vm.ts";
import { LOG_FORMATS, logFields } from "../../cli/render/log-formats.ts";
import { AWS, GOOGLE, REWRITTEN, SPAN, TRACE, TRACEPARENT } from "../support/cases.ts";
import { filter } from "../support/module.ts";

function values(config, headers, environment = {}) {
  const { filterState } = filter(config, headers, { environment });
  return Object.fromEntries(
    Object.entries(filterState).map(([key, value]) => [key.replace(/^tracebridge\./, ""), value]),
  );
}

test.each(Object.keys(LOG_FORMATS))(
  "%s publishes exactly the values that its line uses",
  (format) => {
    const used = [
      ...JSON.stringify(logFields(format, { name: "x" })).matchAll(/wasm\.tracebridge\.(\w+)/g),
    ].map(([, name]) => name);
    const published = [{ newSpan: true }, { newTrace: "always" }].flatMap((config) =>
      Object.keys(values({ ...config, log: { format } }, [GOOGLE])),
    );
    expect(new Set(published)).toEqual(new Set(used));
    expect(values({ log: { format } }, [])).toEqual({});
  },
);

test("nothing is published without a format", () => {
  expect(values({ newTrace: "always" }, [GOOGLE])).toEqual({});
});

test("the parent is published only with newSpan and a real incoming parent", () => {
  const log = { format: "otel" };
  expect(values({ log, newSpan: true }, [GOOGLE]).parent_span_id).toBe(SPAN);
  expect(values({ log, newSpan: true }, [AWS])).not.toHaveProperty("parent_span_id");
  expect(values({ log, newSpan: true, newTrace: "always" }, [GOOGLE])).not.toHaveProperty(
    "parent_span_id",
  );
  expect(values({ log }, [GOOGLE])).not.toHaveProperty("parent_span_id");
});

test("the link holds what the caller sent, with no stand-in", () => {
  const config = { log: { format: "datadog" }, newTrace: "always" };
  expect(values(config, [GOOGLE])).toMatchObject({ linked_trace_id: TRACE, linked_span_id: SPAN });
  expect(values(config, [AWS])).not.toHaveProperty("linked_span_id");
  expect(values(config, [])).not.toHaveProperty("linked_trace_id");
});

test.each([
  [
    { projectId: "example.com:given" },
    { GOOGLE_CLOUD_PROJECT: "other" },
    `projects/example.com:given/traces/${TRACE}`,
  ],
  [
    {},
    { A: "1", GOOGLE_CLOUD_PROJECT_2: "no", GOOGLE_CLOUD_PROJECT: "from-env", Z: "2" },
    `projects/from-env/traces/${TRACE}`,
  ],
  [{}, { GOOGLE_CLOUD_PROJECT: "" }, TRACE],
  [{}, {}, TRACE],
])("Google's trace with %j in the environment %j", (log, environment, expected) => {
  expect(values({ log: { format: "gcp", ...log } }, [GOOGLE], environment).gcp_trace).toBe(
    expected,
  );
});

test("a bad GOOGLE_CLOUD_PROJECT is refused only where it would be used", () => {
  const vm = new Vm({ environment: { GOOGLE_CLOUD_PROJECT: "my project" } });
  expect(() => vm.addPlugin('{"log":{"format":"gcp"}}')).toThrow(
    "GOOGLE_CLOUD_PROJECT: my project is not a project id",
  );
  expect(() => vm.addPlugin('{"log":{"format":"otel"}}')).not.toThrow();
});

test.each([
  [{}, [], ["requests.none"]],
  [{}, [GOOGLE, [AWS[0], "not tried"]], ["requests.gcp"]],
  [
    {},
    [["traceparent", "x"], [GOOGLE[0], ""], AWS],
    ["requests.aws", "invalid.w3c", "invalid.gcp"],
  ],
  [{}, REWRITTEN, ["requests.backup"]],
  [{}, [["traceparent", TRACEPARENT], REWRITTEN[1]], ["requests.w3c"]],
  [
    {},
    [
      ["traceparent", TRACEPARENT],
      ["x-original-traceparent", "x"],
    ],
    ["requests.w3c", "invalid.w3c"],
  ],
  [{ newTrace: "always" }, [GOOGLE], ["requests.generated"]],
  [
    { extract: ["header:x-a", "header:x-b"] },
    [
      ["x-a", "x"],
      ["x-b", TRACE],
    ],
    ["requests.header", "invalid.header"],
  ],
  [{ extract: ["b3-single"] }, [["x-b3-traceid", TRACE]], ["requests.b3-single"]],
  [{ extract: ["b3"] }, [["b3", "0"]], ["requests.none"]],
])("the counters with %j for %j", (config, headers, counters) => {
  expect(filter(config, headers).counted).toEqual(counters.map((name) => `tracebridge.${name}`));
});

test("without metrics, no counter is defined", () => {
  const vm = new Vm();
  expect(vm.request(vm.addPlugin('{"metrics":false}'), [GOOGLE]).counted).toEqual([]);
  expect(vm.host.counterNames).toEqual([]);
});
