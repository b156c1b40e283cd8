import { isDeepStrictEqual } from "node:util";
import { isObject } from "../input/json.ts";

export interface Difference {
  /** Such as `sampling.ratio`. */
  path: string;
  before: unknown;
  after: unknown;
}

export function differences(before: unknown, after: unknown, path = ""): Difference[] {
  if (isDeepStrictEqual(before, after)) return [];
  if (!isObject(before) || !isObject(after)) return [{ path, before, after }];
  return Object.keys({ ...before, ...after }).flatMap((key) =>
    differences(before[key], after[key], path ? `${path}.${key}` : key),
  );
}
