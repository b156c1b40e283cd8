// A dump is too large to turn into a tree with lines, and may be of any shape.

import { sorted } from "../input/sorted.ts";

export { sorted };

/** The part at a dotted path, or undefined. */
export function get(value: unknown, path: string): unknown {
  return path
    .split(".")
    .reduce((part, key) => (part as Record<string, unknown> | null | undefined)?.[key], value);
}

export function listAt(value: unknown, path: string): unknown[] {
  const part = get(value, path);
  return Array.isArray(part) ? part : [];
}

export function textAt(value: unknown, path: string): string | undefined {
  const part = get(value, path);
  return typeof part === "string" ? part : undefined;
}

/** The last word of a message's `@type`. */
export const typeOf = (message: unknown): string =>
  textAt(message, "@type")?.split(".").at(-1) ?? "";

/** Whatever stands under this key, at any depth. */
export function allUnder(value: unknown, key: string, found: unknown[] = []): unknown[] {
  if (typeof value !== "object" || value === null) return found;
  for (const [itsKey, part] of Object.entries(value)) {
    if (itsKey === key) found.push(part);
    else allUnder(part, key, found);
  }
  return found;
}

export const distinct = <T>(values: T[]): T[] => [
  ...new Map(values.map((value) => [JSON.stringify(value), value])).values(),
];

/** For a function of a route table, which hundreds of filter chains may share. */
export function oncePerTable<T>(read: (table: unknown) => T): (table: unknown) => T {
  const results = new WeakMap<object, T>();
  return (table) => {
    if (typeof table !== "object" || table === null) return read(table);
    if (!results.has(table)) results.set(table, read(table));
    return results.get(table) as T;
  };
}
