// What a settings file plainly means, in the form that the module takes. Whatever is not plain is
// left as it is, for the module to refuse.

import {
  entriesOf,
  type Entry,
  isList,
  isMapping,
  isNull,
  isScalar,
  type Mapping,
  Misread,
  type Scalar,
  textAt,
  type Tree,
} from "../input/tree.ts";
import { FORMATS, ID_HEADER_PREFIX, type Setting, SETTINGS } from "../module/catalogue.ts";

/** What OTEL_PROPAGATORS and the vendors call the formats, with no punctuation. */
const OTHER_FORMAT_NAMES: Record<string, string> = {
  tracecontext: "w3c",
  w3ctracecontext: "w3c",
  traceparent: "w3c",
  b3multi: "b3",
  zipkin: "b3",
  xray: "aws",
  awsxray: "aws",
  ottrace: "ot",
  google: "gcp",
  cloudtrace: "gcp",
  gcptrace: "gcp",
  stackdriver: "gcp",
  dd: "datadog",
};

const bare = (word: string): string => word.toLowerCase().replace(/[-_\s]/g, "");
const spelling = (word: string, words: string[]): string | undefined =>
  words.find((candidate) => bare(candidate) === bare(word));

const typed = ({ value, plain }: Scalar): string => (plain ?? String(value)).trim();

/** Undoes what a web page, a chat or a word processor does to text. No line moves. */
export function withPlainPunctuation(text: string): string {
  const plain = text
    .replace(/^```.*$/gm, "")
    .replace(/^[ \u00a0]+|:\u00a0/gm, (blanks) => blanks.replaceAll("\u00a0", " "))
    .replace(/^[^"'\n]*$/gm, (line) =>
      line.replace(/(?<=^ {0,40}|[[{,:-] ?)[“‘]([^“”‘’\\]*)[”’]/g, '"$1"'),
    );
  // Beside blanks, nobody can tell how wide a tab was meant to be.
  return /^\t* +\S/m.test(plain)
    ? plain
    : plain.replace(/^\t+/gm, (tabs) => "  ".repeat(tabs.length));
}

const REMOVALS = new WeakSet<Tree>();
export const isRemoval = (tree: Tree): boolean => REMOVALS.has(tree);

/** Keeps each `null` that is spelt out, where it would otherwise stand for an empty value. */
export function withRemovals(tree: Tree): Tree {
  for (const { value } of entriesOf(tree)) {
    if (isScalar(value) && isNull(value) && value.plain !== "") REMOVALS.add(value);
    withRemovals(value);
  }
  return tree;
}

export function plainlyMeant(document: Tree): Tree {
  if (!isMapping(document)) return document;
  return section(
    { ...document, entries: document.entries.filter(({ key }) => key !== "$schema") },
    SETTINGS,
  );
}

function section(mapping: Mapping, settings: Setting[]): Mapping {
  refuseDecimalComma(mapping);
  const entries: Entry[] = [];
  const firstOfKey = new Map<string, Entry>();
  const dotted = new Set<Entry>();
  const settingOf = (key: string): Setting | undefined =>
    settings.find((it) => bare(it.key) === bare(key));

  for (const given of mapping.entries) {
    const [head = "", ...tail] = given.key.split(".");
    const outer = tail.length > 0 ? settingOf(head) : undefined;
    const isDotted = outer !== undefined && (outer.settings.length > 0 || outer.isMap);
    const key = (isDotted ? outer : settingOf(given.key))?.key ?? given.key;
    const value = isDotted
      ? { line: given.line, entries: [{ ...given, key: tail.join(".") }] }
      : given.value;

    const earlier = firstOfKey.get(key);
    if (
      earlier &&
      isMapping(earlier.value) &&
      isMapping(value) &&
      (isDotted || dotted.has(earlier))
    ) {
      for (const entry of value.entries) earlier.value.entries.push(entry);
    } else {
      // A copy, since an alias may share the mapping that dotted keys are added to.
      const entry = {
        line: given.line,
        key,
        value: isMapping(value) ? { ...value, entries: [...value.entries] } : value,
      };
      entries.push(entry);
      if (!earlier) firstOfKey.set(key, entry);
      if (isDotted) dotted.add(entry);
    }
  }
  const meant = (entry: Entry): Entry => {
    const setting = settingOf(entry.key);
    return setting ? { ...entry, value: valueOf(entry.value, setting) } : entry;
  };
  return { line: mapping.line, entries: entries.map(meant) };
}

function decimalComma(line: number, text: string): Misread {
  return new Misread(line, `${text} has a decimal comma; write ${text.replace(",", ".")}`);
}

/** Between braces, YAML takes `ratio: 0,05` for a ratio of 0 and a key `05`. */
function refuseDecimalComma({ entries }: Mapping): void {
  entries.forEach(({ key, value, line }, index) => {
    const before = entries[index - 1]?.value;
    if (
      /^\d+ ?%?$/.test(key) &&
      isNull(value) &&
      isScalar(before) &&
      typeof before.value === "number"
    )
      throw decimalComma(line, `${typed(before)},${key}`);
  });
}

/** A path may have commas and semicolons of its own. */
function wordsIn(text: string, { kind }: Setting): string[] {
  if (kind === "route") return text.trim().split(/,?\s+(?=\/)/);
  return text.replace(/^(header:)\s+/i, "$1").match(/[^,;\s]+/g) ?? [""];
}

function valueOf(tree: Tree, setting: Setting): Tree {
  const { line } = tree;
  if (isRemoval(tree)) return tree;
  if (!setting.isList) return single(tree, setting);
  if (isNull(tree)) {
    if (setting.fallback === "[]") return { line, items: [] };
    throw new Misread(
      line,
      `${setting.path} has nothing under it; write [] for none, or remove the key for the default`,
    );
  }
  const isNames = setting.settings.length === 0;
  const split = (item: Tree): Tree[] =>
    isNames && isScalar(item) && typeof item.value === "string" && item.value.trim() !== ""
      ? wordsIn(item.value, setting).map((value) => ({
          line: item.line,
          value,
        }))
      : [item];
  const items = (isList(tree) ? tree.items : [tree]).flatMap(split);
  return { line, items: items.map((item) => single(item, setting)) };
}

function single(tree: Tree, setting: Setting): Tree {
  const { line } = tree;
  if (setting.settings.length > 0 || setting.isMap) {
    if (isNull(tree)) return { line, entries: [] };
    if (!isMapping(tree)) return tree;
    return setting.isMap
      ? { line, entries: flattened(tree.entries, setting) }
      : section(tree, setting.settings);
  }
  // YAML takes `header: NAME` and `NAME: VALUE` for mappings.
  const [only, second] = isMapping(tree) ? tree.entries : [];
  if (only && !second && isScalar(only.value) && !isNull(only.value)) {
    if (setting.kind === "headerCondition")
      return { line, value: `${only.key}: ${typed(only.value)}` };
    if (`${only.key}:` === ID_HEADER_PREFIX)
      return { line, value: ID_HEADER_PREFIX + typed(only.value) };
  }
  return isScalar(tree) && !isNull(tree) ? scalar(tree, setting) : tree;
}

const STAGE = /^(PROD|PRODUCTION|PRD|DEV|DEVELOPMENT|STAGE|STAGING|STG|TEST|QA|UAT)$/;

/** Whether a mapping says where a value comes from, and is not the rest of a dotted name. */
function isSource(name: string, mapping: Mapping, { kind }: Setting): boolean {
  const keys = mapping.entries.map(({ key }) => key);
  if (kind !== "resourceMap") return true;
  // Under resource, `deployment: {env: prod}` has always meant the attribute deployment.env.
  if (!keys.includes("env") || keys.some((key) => !/^(env|default)$/.test(key))) return false;
  const variable = textAt(mapping, "env") ?? "";
  return (
    name.includes(".") ||
    keys.includes("default") ||
    (/^[A-Z_][A-Z\d_]*$/.test(variable) && !STAGE.test(variable))
  );
}

function asText(value: Tree): Tree {
  const isUnquoted = isScalar(value) && !isNull(value) && typeof value.value !== "string";
  return isUnquoted ? { line: value.line, value: typed(value) } : value;
}

function flattened(entries: Entry[], setting: Setting, prefix = ""): Entry[] {
  return entries.flatMap(({ line, key, value }) => {
    const name = prefix + key;
    if (!isMapping(value)) return [{ line, key: name, value: asText(value) }];
    if (!isSource(name, value, setting)) return flattened(value.entries, setting, `${name}.`);
    const parts = value.entries.map((entry) => ({ ...entry, value: asText(entry.value) }));
    return [{ line, key: name, value: { ...value, entries: parts } }];
  });
}

function scalar(tree: Scalar, { key, kind, words }: Setting): Tree {
  const { line } = tree;
  const text = typed(tree);
  if (kind === "ratio") return typeof tree.value === "number" ? tree : ratio(tree);
  if (kind === "wholeNumber") return wholeNumber(tree, key);
  if (kind === "flag") {
    const isTrue = /^(true|yes|on)$/i.test(text);
    return isTrue || /^(false|no|off)$/i.test(text) ? { line, value: isTrue } : tree;
  }
  if (kind === "choice") return { line, value: spelling(text, words) ?? tree.value };
  if (kind === "projectId") return { line, value: text };
  if (typeof tree.value !== "string") return tree;
  if (!["source", "target", "response"].includes(kind)) return { line, value: text };
  const name = spelling(text, [...Object.keys(FORMATS), "server-timing"]);
  return {
    line,
    value:
      name ??
      (Object.hasOwn(OTHER_FORMAT_NAMES, bare(text))
        ? OTHER_FORMAT_NAMES[bare(text)]
        : undefined) ??
      text,
  };
}

function ratio(tree: Scalar): Tree {
  const text = typed(tree);
  if (/^\d+,\d+\s?%?$/.test(text)) throw decimalComma(tree.line, text);
  const [, digits, percent] = /^(\d+(?:\.\d*)?(?:e-\d+(?!\s?%))?|\.\d+)\s?(%?)$/i.exec(text) ?? [];
  const [, share, whole] = /^(\d+) ?(?:\/|in) ?([1-9]\d*)$/.exec(text) ?? [];
  const value = digits ? Number(percent ? `${digits}e-2` : digits) : Number(share) / Number(whole);
  return Number.isNaN(value) ? tree : { line: tree.line, value };
}

/** Such as `1_000`, `100/s`, `500ms` and `1.5s`. */
function wholeNumber(tree: Scalar, key: string): Tree {
  const units: Record<string, string> = key.endsWith("Ms") ? { ms: "", s: "e3" } : { "/s": "" };
  const [, digits, unit = ""] = /^(\d[\d_]*(?:\.\d+)?) ?(\D*)$/.exec(typed(tree)) ?? [];
  const power = unit === "" ? "" : units[unit];
  // In `1.000`, the dot may separate thousands.
  if (!digits || power === undefined || (digits.includes(".") && !power)) return tree;
  return { line: tree.line, value: Number(digits.replaceAll("_", "") + power) };
}
