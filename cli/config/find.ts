import { stripComments } from "jsonc-parser";
import {
  type Document,
  isMap,
  isScalar,
  LineCounter,
  parseAllDocuments,
  Scalar,
  visit,
  type YAMLMap,
} from "yaml";
import { badConfiguration } from "../errors.ts";
import { jsonOnSameLines } from "./yaml-to-json.ts";

/** A configuration as the module would get it, and the way from a line of it to a line of its file. */
export interface Found {
  json: string;
  fileLine(line: number): number;
}

const inPlace = (json: string): Found => ({ json, fileLine: (line) => line });

/** The file's own configuration, or those inside it if it is a manifest. */
export function findConfigurations(file: string, text: string): Found[] {
  const looksLikeJson = /^\s*(\{|\/[/*])/.test(text);
  const source = looksLikeJson ? withoutJsonComments(text) : text;
  const lines = new LineCounter();
  const documents = parseAllDocuments(source, {
    lineCounter: lines,
    uniqueKeys: false,
    prettyErrors: false,
  });

  const isManifest = documents.some(
    ({ contents }) => isMap(contents) && (contents.has("kind") || contents.has("static_resources")),
  );
  if (!isManifest && looksLikeJson && file.toLowerCase().endsWith(".json"))
    return [inPlace(source)];

  const fail = (offset: number, problem: string): never => {
    throw badConfiguration(`${file}:${lines.linePos(offset).line}: ${problem}`);
  };
  for (const document of documents) {
    for (const error of document.errors) fail(error.pos[0], `not valid YAML: ${error.message}`);
    visit(document, {
      Alias(_key, alias) {
        if (!alias.resolve(document))
          fail(alias.range?.[0] ?? 0, `not valid YAML: *${alias.source} has no anchor`);
      },
    });
  }

  if (isManifest) {
    const found = documents.flatMap((document) => inManifest(document, lines));
    if (found.length === 0)
      throw badConfiguration(`${file}: this manifest holds no tracebridge plugin`);
    return found;
  }
  const [only, second] = documents.filter(
    ({ contents }) => !isScalar(contents) || contents.value !== null,
  );
  if (second)
    fail(second.range[0], "a configuration is one YAML document, and a second one starts here");
  return [inPlace(only ? jsonOnSameLines(only.contents, only, lines) : "")];
}

/** Text that only YAML can read is left alone, since `//` there may be part of a value. */
function withoutJsonComments(text: string): string {
  return /^\s*\{\s*[^\s"/}]/.test(text) ? text : stripComments(text, " ");
}

function inManifest(document: Document, lines: LineCounter): Found[] {
  const found: Found[] = [];
  const isOurs = (map: YAMLMap, ...paths: string[][]): boolean =>
    paths.some((path) => String(map.getIn(path)).includes("tracebridge"));
  const addMapping = (node: unknown): void => {
    found.push(inPlace(node === undefined ? "" : jsonOnSameLines(node, document, lines)));
  };

  visit(document, {
    Map(_key, map) {
      if (map.has("vm_config")) {
        // Envoy's own plugin, alone or in an EnvoyFilter.
        const code = ["vm_config", "code", "local", "filename"];
        if (isOurs(map, ["name"], code))
          found.push(inString(map.getIn(["configuration", "value"], true), lines));
        return visit.SKIP;
      } else if (map.has("code")) {
        // An EnvoyExtensionPolicy.
        if (isOurs(map, ["name"], ["code", "image", "url"], ["code", "http", "url"]))
          addMapping(map.get("config", true));
        return visit.SKIP;
      } else if (map.has("url")) {
        // A WasmPlugin or a TrafficExtension.
        if (isOurs(map, ["pluginName"], ["url"])) addMapping(map.get("pluginConfig", true));
      }
      return undefined;
    },
  });
  return found;
}

function inString(node: unknown, lines: LineCounter): Found {
  if (!isScalar(node)) return inPlace("");
  const start = lines.linePos(node.range?.[0] ?? 0).line;
  const keepsLines = node.type === Scalar.BLOCK_LITERAL;
  return { json: String(node.value), fileLine: (line) => (keepsLines ? start + line : start) };
}
