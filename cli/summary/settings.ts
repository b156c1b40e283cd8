// How two sets of settings differ.

import { differences } from "../config/differences.ts";
import type { Written } from "../config/settings.ts";
import { isObject } from "../input/json.ts";

const LONGEST_VALUE = 60;

function shown(path: string, value: unknown): string {
  if (value === undefined) return "unset";
  const text = JSON.stringify(value);
  // The value of an export's header may be a key.
  return isObject(value) || path.startsWith("spans.headers") || text.length > LONGEST_VALUE
    ? "set"
    : text;
}

/** Such as `sampling.ratio from 1 to 0.01`. */
export const changedSettings = (before: unknown, after: unknown): string[] =>
  differences(before, after).map(({ path, ...values }) => {
    const [from, to] = [values.before, values.after].map((value) => shown(path, value));
    return from === to ? path : `${path} from ${from} to ${to}`;
  });

/** The settings that are given, such as `sampling.ratio`. */
export const pathsIn = (written: Written = {}): string[] =>
  Object.entries(written).flatMap(([key, value]) =>
    isObject(value) ? Object.keys(value).map((inner) => `${key}.${inner}`) : key,
  );
