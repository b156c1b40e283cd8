import { expect, test } from "vitest";
import { loadConfiguration } from "../../cli/config/load.ts";
import { packagePath, VERSION } from "../../cli/package.ts";
import { REFUSED } from "../support/cases.ts";
import { file, folder, render, tracebridge } from "../support/command.ts";

const SETTINGS = { extract: ["gcp", "header:x-id"], sampling: { ratio: 0.25 } };
const YAML = "extract: [gcp, header:x-id]\nsampling:\n  ratio: 0.25\n";
const JSON_TEXT = JSON.stringify(SETTINGS, null, "\t");
const utf16 = (text) => Buffer.from(text, "utf16le");
const load = (name, content) => loadConfiguration(`${folder}/${file(name, content)}`);

test.each(
  [
    ["yaml", YAML, "# é\n"],
    ["json", JSON_TEXT, "// é\n/* b */\n"],
    ["conf", JSON_TEXT, "// é\n"],
  ].flatMap(([ending, text, comment]) =>
    Object.entries({
      clean: text,
      "a byte-order mark": `\ufeff${text}`,
      CRLF: text.replaceAll("\n", "\r\n"),
      CR: text.replaceAll("\n", "\r"),
      "UTF-16": utf16(`\ufeff${text}`),
      "UTF-16, big end first": utf16(`\ufeff${text}`).swap16(),
      "UTF-16 with no mark": utf16(text),
      comments: comment + text.replace("\n", ` ${comment}`),
      "a comment in a Windows code page": Buffer.from(comment + text, "latin1"),
    }).map(([form, content]) => ({ ending, form, content })),
  ),
)("a .$ending file: $form", ({ ending, content }) => {
  expect(load(`a.${ending}`, content).written).toEqual(SETTINGS);
});

test.each(["", "# nothing yet\n", "---\n", "null", "{}"])("%j means the defaults", (text) => {
  expect(load("a.yaml", text).written).toEqual({});
});

test("YAML's anchors, flow style and document marks are read", () => {
  expect(load("a.yaml", "---\n{extract: &f [gcp], inject: *f}\n---\n").written).toEqual({
    extract: ["gcp"],
    inject: ["gcp"],
  });
});

test.each(REFUSED.filter(({ config }) => config.startsWith("{")))(
  "refuses $config as the module does",
  ({ config, mentions }) => {
    expect(() => load("a.json", config)).toThrow(
      mentions.replace(/line (\d+), column \d+/, "a.json:$1: "),
    );
  },
);

test.each([
  [
    "a.yaml",
    "# one\nmetrics: true\nextarct: [gcp]\n",
    /^tracebridge: a\.yaml:3: "extarct" is not a key; allowed: .*\. Did you mean "extract"\?\n$/,
  ],
  [
    "a.yaml",
    "extract:\n  - w3c\n\n  - gpc\n",
    /a\.yaml:4: extract: "gpc" is not a format.*Did you mean "gcp"/,
  ],
  ["a.yaml", "newtrace: always\n", /a\.yaml:1: .*Did you mean "newTrace"/],
  [
    "a.yaml",
    "backup:\n  restore: same-trace\n",
    /a\.yaml:2: backup\.restore: .*Did you mean "sameTrace"/,
  ],
  ["a.yaml", "log: {format: splunk}\n", /"splunk" is unknown; allowed: [^?]*$/],
  ["a.yaml", "newSpan: true\nnewSpan: false\n", /a\.yaml:2: "newSpan" is repeated/],
  ["a.yaml", "newSpan: yes\n", /newSpan: "yes" has the wrong type; allowed: true, false/],
  ["a.yaml", "sampling:\n  ratio: .inf\n", /a\.yaml:2: sampling\.ratio: "Infinity"/],
  ["a.yaml", "metrics: true\nextract: [gcp\n", /a\.yaml:\d: not valid YAML/],
  ["a.yaml", "extract: *missing\n", /a\.yaml:1: not valid YAML/],
  ["a.yaml", "extract: &self [*self]\n", /a\.yaml:1: .*nested too deeply/],
  ["a.yaml", "metrics: true\n---\nmetrics: false\n", /a\.yaml:2: .*one YAML document/],
  [
    "a.json",
    '/* one\ntwo */\n{\n"sampling": {"ratoi": 1}}',
    /a\.json:4: sampling: .*Did you mean "ratio"/,
  ],
  ["a.yaml", "kind: ConfigMap\n", /holds no tracebridge plugin/],
])("%s with %j", (name, content, message) => {
  expect(tracebridge(["check", file(name, content)])).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringMatching(message),
  });
});

const URL = ["--url", "oci://registry.example.com/filter:1", "--name", "edge"];

test.each([
  [["envoy"]],
  [["envoyfilter", "--name", "edge"]],
  [["envoyfilter", "--join-tracer"]],
  [["wasmplugin", ...URL]],
  [["trafficextension", ...URL]],
  [["envoy-gateway", ...URL, "--gateway", "edge"]],
])("the settings inside %j are read back, and a fault in them is placed", (words) => {
  const settings = { ...SETTINGS, inject: ["b3"] };
  const manifest = `kind: Namespace\n---\n${render(words, settings)}`;
  expect(load("a.yaml", manifest).written).toEqual(settings);

  const broken = manifest.replace(/(ratio"?: )0\.25/, "$125");
  const line = broken.split("\n").findIndex((text) => /ratio"?: 25/.test(text)) + 1;
  expect(() => load("a.yaml", broken)).toThrow(
    `a.yaml:${line}: sampling.ratio: 25 is out of range`,
  );
});

test("the shipped files pass", () => {
  const files = [
    "istio/envoyfilter.yaml",
    "istio/envoyfilter-join-tracer.yaml",
    "envoy/envoy.yaml",
  ];
  expect(tracebridge(["check", ...files], { cwd: packagePath() })).toMatchObject({
    status: 0,
    stdout: files.map((name) => `${name}: ok\n`).join(""),
  });
});

test.each([
  [["--version"], 0, "stdout", VERSION],
  [["--help"], 0, "stdout", "Examples:"],
  [["render", "envoyfilter", "--help"], 0, "stdout", "--join-tracer"],
  [[], 2, "stderr", "Usage:"],
  [["chek"], 2, "stderr", "Did you mean check?"],
  [["check", "missing.yaml"], 2, "stderr", "cannot read missing.yaml: no such file"],
  [["check", "."], 2, "stderr", "cannot read ."],
])("%j ends with %i", (words, status, stream, text) => {
  expect(tracebridge(words)).toMatchObject({
    status,
    stdout: "",
    stderr: "",
    [stream]: expect.stringContaining(text),
  });
});
