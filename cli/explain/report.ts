import type { Explanation } from "./explain.ts";

/** A pasted header must not be able to steer the terminal. */
const visible = (text: string): string =>
  text.replace(/\p{Cc}/gu, (char) =>
    JSON.stringify(char)
      .slice(1, -1)
      .replace(/\p{Cc}/u, "?"),
  );

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [[title, ...lines.map((line) => `  ${visible(line)}`)].join("\n")] : [];
}

const pairs = (values: Record<string, string>): string[] =>
  Object.entries(values).map((pair) => pair.join(": "));

export function report({
  source,
  added,
  changed,
  removed,
  logValues,
  passedOver,
}: Explanation): string {
  const changes = [
    ...section("Added", pairs(added)),
    ...section(
      "Changed",
      Object.entries(changed).flatMap(([name, { from, to }]) => [
        `${name}: ${to}`,
        `  was: ${from}`,
      ]),
    ),
    ...section("Removed", pairs(removed)),
  ];
  return [
    `Source: ${source}`,
    ...(changes.length > 0 ? changes : ["No header changes."]),
    ...section("Log values", pairs(logValues)),
    ...section(
      "Passed over",
      passedOver.map(({ header, reason }) => `${header}: ${reason}`),
    ),
  ].join("\n\n");
}
