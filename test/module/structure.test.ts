import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { packagePath } from "../../cli/package.ts";
import { file, folder } from "../support/command.ts";

/** Each may import only itself and those before it. */
const LAYERS = [
  "text",
  "store",
  "headers",
  "context",
  "formats",
  "config",
  "steps",
  "log",
  "span",
  "host",
  "plugin",
  "index",
  "inspected",
];

const files = readdirSync(packagePath("assembly"), { recursive: true }).filter((name) =>
  /(?<!\.d)\.ts$/.test(name),
);
const importsOf = (file) =>
  [...readFileSync(packagePath("assembly", file), "utf8").matchAll(/from "(.*)"/g)].map(
    ([, path]) => path,
  );
const localImportsOf = (file) =>
  importsOf(file)
    .filter((path) => path.startsWith("."))
    .map((path) => `${join(dirname(file), path)}.ts`);
const layerOf = (file) => LAYERS.indexOf(file.split(/[/.]/)[0]);

test("the module's imports point one way, between folders and between files", () => {
  const upwards = files.flatMap((file) =>
    localImportsOf(file)
      .filter((it) => layerOf(it) > layerOf(file))
      .map((it) => `${file} > ${it}`),
  );
  expect(upwards).toEqual([]);

  const inCycles = new Set(files);
  for (let round = 0; round < files.length; round++) {
    for (const file of inCycles)
      if (!localImportsOf(file).some((it) => inCycles.has(it))) inCycles.delete(file);
  }
  expect([...inCycles]).toEqual([]);
});

test("only host/ calls the proxy", () => {
  const callers = files.filter((file) =>
    importsOf(file).some((path) => /proxy-wasm|wasi/.test(path)),
  );
  expect([...new Set(callers.map(dirname))]).toEqual(["host"]);
});

test("the type checker lets no number pass for a Text, and no Text for a number", () => {
  const lines = [
    `import { b, drop, sizeOf } from "${packagePath("assembly/text/text")}";`,
    "drop(b`right`, sizeOf(b`r`));",
    "sizeOf(5);",
    "drop(b`wrong`, b`w`);",
  ];
  const source = join(folder, file("mixed-up.ts", lines.join("\n")));
  const { options } = ts.getParsedCommandLineOfConfigFile(
    packagePath("assembly/tsconfig.json"),
    {},
    ts.sys,
  );
  const program = ts.createProgram([source, packagePath("assembly/builds.d.ts")], options);
  const faults = program.getSemanticDiagnostics(program.getSourceFile(source));
  expect(faults.map((it) => it.file.getLineAndCharacterOfPosition(it.start).line)).toEqual([2, 3]);
});
