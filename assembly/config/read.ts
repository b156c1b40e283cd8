import { ABSENT, b, drop, equals, startsWith, Text } from "../text/text";
import { documentValue } from "./json";
import { startReading } from "./refusal";
import { readObject } from "./sections";
import { Config } from "./settings";

export const MAX_TEXT_SIZE = 64 * 1024;

/** Builds a configuration with `new`. It must not be used if there is a `refusal()`. */
export function readConfig(text: Text): Config {
  const document = startsWith(text, b`\xef\xbb\xbf`) ? drop(text, 3) : text;
  startReading(document);
  const value = documentValue(document);
  return readObject<Config>(equals(value, b`null`) ? ABSENT : value);
}
