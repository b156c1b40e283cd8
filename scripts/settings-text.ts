// The settings as a TypeScript type and as a table, from what the module says of each.

import { everySetting, type Setting, SETTINGS } from "../cli/module/catalogue.ts";

const TYPES: Record<string, string> = {
  flag: "boolean",
  ratio: "number",
  wholeNumber: "number",
};

function typeOf({ kind, words, settings, isMap }: Setting, indent: string): string {
  if (settings.length > 0) return fieldsOf(settings, indent);
  if (isMap) return "Record<string, Value>";
  return kind === "choice"
    ? words.map((word) => `"${word}"`).join(" | ")
    : (TYPES[kind] ?? "string");
}

function fieldsOf(settings: Setting[], indent: string): string {
  const field = (setting: Setting): string => {
    const isAlwaysThere =
      setting.fallback !== undefined || setting.isRequired || setting.kind === "section";
    return `${indent}  ${setting.key}${isAlwaysThere ? "" : "?"}: ${typeOf(setting, `${indent}  `)}${setting.isList ? "[]" : ""};\n`;
  };
  return `{\n${settings.map(field).join("")}${indent}}`;
}

export const settingsType =
  (): string => `// Printed by \`npm run generate\`, from assembly/config/settings.ts.

export type Value = string | { env?: string; header?: string; default?: string };

/** A configuration that the module has accepted, with its defaults filled in. */
export interface Settings ${fieldsOf(SETTINGS, "")}
`;

const code = (text: string): string => `\`${text}\``;

function row({ path, fallback, isRequired, words, kind, help }: Setting): string {
  const shown = fallback
    ? code(fallback.replaceAll('"', "").replaceAll(",", ", "))
    : isRequired
      ? "required"
      : "";
  const choices = kind === "choice" ? ` One of ${words.map(code).join(", ")}.` : "";
  return `| ${code(path)} | ${shown} | ${help.replace(/[*[\]_]/g, "\\$&")}${choices} |\n`;
}

export function settingsTable(): string {
  const rows = everySetting()
    .filter(({ help }) => help)
    .map(row);
  return `| Key | Default | Meaning |\n| --- | --- | --- |\n${rows.join("")}`;
}
