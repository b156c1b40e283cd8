import Ajv from "ajv";
import { expect, test } from "vitest";
import { configurationOf } from "../../cli/config/settings.ts";
import { FORMATS } from "../../cli/formats.ts";
import { Vm } from "../../cli/host/vm.ts";
import { randomRequest, randomSettings } from "../../scripts/harness/generators.ts";
import { Random } from "../../scripts/harness/random.ts";
import schema from "../../tracebridge.schema.json";
import { filter } from "../support/module.ts";

const validate = new Ajv({ allowUnionTypes: true }).compile(schema);
const vm = new Vm();

function refusalOf(config) {
  try {
    vm.deleteContext(vm.addPlugin(JSON.stringify(config)));
    return undefined;
  } catch (error) {
    return error.message;
  }
}

const allowedBy = (config) => refusalOf(config).split("allowed: ")[1].split(", ");
const at = (path, value) => path.reduceRight((inner, key) => ({ [key]: inner }), value);

function* settingsOf({ properties }, path = []) {
  for (const [key, part] of Object.entries(properties)) {
    yield [[...path, key], part];
    if (part.properties) yield* settingsOf(part, [...path, key]);
  }
}
const SETTINGS = [[[], schema], ...settingsOf(schema)];

test("the schema has the module's keys and words", () => {
  for (const [path, part] of SETTINGS) {
    if (part.properties)
      expect(Object.keys(part.properties)).toEqual(allowedBy(at(path, { "?": 1 })));
    if (part.anyOf) expect(part.anyOf[0].enum.toSorted()).toEqual(allowedBy(at(path, "?")).sort());
  }
  expect(schema.properties.inject.items.anyOf[0].enum).toEqual(allowedBy({ inject: ["?"] }));
});

test("the schema and the module agree on every value in every place", () => {
  const headers = Object.values(FORMATS).flatMap((format) => format.headers);
  const words = [...JSON.stringify(schema).matchAll(/"enum":(\[.*?\])/g)].flatMap(([, list]) =>
    JSON.parse(list),
  );
  const texts = [
    ...headers,
    ...words,
    "",
    "host",
    "hosts",
    "a b",
    ":path",
    "é",
    "a\n",
    "x-%'",
    "header:",
    "header:x-id",
    "header:host",
    "p".repeat(100),
    "p".repeat(101),
  ];
  const values = [
    null,
    true,
    0,
    0.5,
    1,
    1.5,
    -1,
    {},
    [],
    ...texts,
    ...texts.map((text) => text.toUpperCase()),
  ];
  for (const [path] of SETTINGS) {
    for (const value of [
      ...values,
      ...values.map((item) => [item]),
      Array(64).fill("gcp"),
      Array(65).fill("gcp"),
    ]) {
      const config = at(path, value);
      expect({ config, isValid: validate(config) }).toEqual({
        config,
        isValid: refusalOf(config) === undefined,
      });
    }
  }
});

test("the schema takes generated settings", () => {
  const random = new Random(1);
  for (let i = 0; i < 500; i++) expect(validate(randomSettings(random))).toBe(true);
});

test("the defaults of the schema and of the command are the module's", () => {
  const { settings } = configurationOf({});
  for (const [path, part] of SETTINGS) {
    if ("default" in part)
      expect(configurationOf(at(path, part.default)).settings).toEqual(settings);
  }
  const random = new Random(1);
  for (let i = 0; i < 300; i++) {
    const request = randomRequest(random, settings, 0.1);
    expect(filter(settings, request)).toEqual(filter({}, request));
  }
});
