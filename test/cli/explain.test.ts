import { expect, test } from "vitest";
import { configurationOf } from "../../cli/config/settings.ts";
import { explain } from "../../cli/explain/explain.ts";
import { pastedHeaders } from "../../cli/explain/input.ts";
import { AWS, GOOGLE, OTHER_SPAN, REWRITTEN, SPAN, TRACE, TRACEPARENT } from "../support/cases.ts";
import { file, tracebridge } from "../support/command.ts";

const LIVE = ["traceparent", TRACEPARENT];
const BACKUP = "x-original-traceparent";
const flags = (headers) => headers.flatMap((header) => ["-H", header.join(": ")]);

test("the report shows the source, the changes, the log values and what was passed over", () => {
  const config = file("a.yaml", "clear: [x-amzn-trace-id]\nlog: {format: tempo}\nmetrics: false");
  expect(
    tracebridge(["explain", "-c", config, ...flags([["TraceParent", "nonsense\x1b"], GOOGLE, AWS])])
      .stdout,
  ).toBe(`Source: gcp

Added
  x-original-traceparent: ${TRACEPARENT}

Changed
  traceparent: ${TRACEPARENT}
    was: nonsense\\u001b

Removed
  ${AWS.join(": ")}

Log values
  wasm.tracebridge.trace_id: ${TRACE}
  wasm.tracebridge.sampled: 1
  wasm.tracebridge.span_id: ${SPAN}

Passed over
  traceparent: it cannot be read: expected 00-<32 hex>-<16 hex>-<2 hex> in lower case
  x-amzn-trace-id: gcp comes before aws in extract
`);
});

test("--json, with headers on standard input", () => {
  const { stdout } = tracebridge(["explain", "--json"], {
    input: REWRITTEN.map((header) => `${header.join(": ")}\r\n`).join(""),
  });
  expect(JSON.parse(stdout)).toEqual({
    source: "backup",
    traceparent: TRACEPARENT,
    added: {},
    changed: { traceparent: { from: REWRITTEN[0][1], to: TRACEPARENT } },
    removed: {},
    logValues: {},
    passedOver: [{ header: "traceparent", reason: "the backup was restored over it" }],
  });
});

test.each([
  [{}, [LIVE, [BACKUP, TRACEPARENT], ["tracestate", "a=1"]], "w3c", {}],
  [{}, [["traceparent", TRACEPARENT.toUpperCase()]], "none", { traceparent: "lower case" }],
  [
    {},
    [["traceparent", TRACEPARENT.replace(SPAN, "0".repeat(16))]],
    "none",
    { traceparent: "all zeros" },
  ],
  [{}, [LIVE, REWRITTEN[0]], "none", { traceparent: "its copies differ" }],
  [{}, [["x-b3-traceid", TRACE]], "none", { "x-b3-traceid": "b3 is not in extract" }],
  [{ extract: ["b3-single"] }, [["b3", TRACE]], "b3-single", {}],
  [{ extract: ["b3"] }, [["b3", "0"]], "none", { b3: "no trace id" }],
  [
    { extract: ["header:x-a", "header:x-b"] },
    [
      ["x-a", "1"],
      ["x-b", TRACE],
    ],
    "header:x-b",
    { "x-a": "32 hex digits or a UUID" },
  ],
  [{}, [LIVE, [BACKUP, `00-${"1".repeat(32)}-${OTHER_SPAN}-01`]], "w3c", { [BACKUP]: "stale" }],
  [{}, [LIVE, [BACKUP, "x"]], "w3c", { [BACKUP]: "cannot be read" }],
  [{ backup: { restore: "never" } }, REWRITTEN, "w3c", { [BACKUP]: '"never"' }],
  [{}, [LIVE, ["tracestate", "A=1"]], "w3c", { tracestate: "1 to 32 members" }],
  [{}, [GOOGLE, ["tracestate", "a=1"]], "gcp", { tracestate: "was not used" }],
  [{ newTrace: "always" }, [GOOGLE], "generated", { [GOOGLE[0]]: "a new trace replaces it" }],
])("with %j, %j comes from %s", (config, headers, source, reasons) => {
  expect(explain(configurationOf(config), headers)).toMatchObject({
    source,
    passedOver: Object.entries(reasons).map(([header, words]) => ({
      header,
      reason: expect.stringContaining(words),
    })),
  });
});

test.each(
  Object.entries({
    "curl -v, after a redirect":
      "* Connected\n> GET /old HTTP/1.1\n> Old: 1\n> \n< HTTP/1.1 302 Found\n> GET / HTTP/2\n> Host: a:1\n> X-Id: b c\n> \n< traceparent: no\n<p>body</p>",
    "curl -v, with its progress meter":
      "  0     0    0 --:--:--     0> GET / HTTP/1.1\n> Host: a:1\n> X-Id: b c\n> \n{ [5 bytes data]",
    "a raw request": "GET /?q=1 HTTP/1.1\nHost: a:1\nX-Id:b c  \n\n",
    "Chrome's panel": "Request Headers\nhost\na:1\nx-id\nb c\n",
    "an older Chrome's panel": "Host:\na:1\nX-Id:\nb c\n",
    "a table": "Host\ta:1\nX-Id\tb c\n",
    "Copy as cURL": `curl 'https://a/' \\\n  -H 'host: a:1' \\\n  --header "x-id: b c"`,
  }),
)("headers pasted from %s", (_name, text) => {
  expect(pastedHeaders(text)).toEqual([
    ["host", "a:1"],
    ["x-id", "b c"],
  ]);
});

test("pseudo-headers may be pasted", () => {
  expect([":path: /a\nb: 1", ":path\n/a\nb\n1"].map(pastedHeaders)).toEqual(
    Array(2).fill([
      [":path", "/a"],
      ["b", "1"],
    ]),
  );
});

test.each([
  [["-H", "no colon"], ""],
  [["-H", "a: 1\nb: 2"], ""],
  [[], "a: 1\nnot a header"],
])("%j with %j is wrong usage", (words, input) => {
  expect(tracebridge(["explain", ...words], { input })).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringContaining("is not a header"),
  });
});
