import { isObject } from "../input/json.ts";

/** The fields whose keys are the user's own, and so keep their spelling. */
const MAPS =
  /^(json_format|typed_json_format|typed_per_filter_config|typed_extension_protocol_options|metadata|key_values)$/;

const LISTS = /^(filter_chains|filters|http_filters|access_log|clusters|virtual_hosts|routes)$/;

/** Envoy takes each key in camel case too, and a lone entry in place of a list. It dumps neither so. */
export function inSnakeCase(value: unknown, isMap = false): unknown {
  if (Array.isArray(value)) return value.map((it) => inSnakeCase(it));
  if (typeof value !== "object" || value === null) return value;
  const entries = Object.entries(value).map(([given, part]) => {
    const key = isMap ? given : given.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    const isLone = !isMap && LISTS.test(key) && isObject(part);
    return [key, inSnakeCase(isLone ? [part] : part, !isMap && MAPS.test(key))];
  });
  return Object.fromEntries(entries);
}
