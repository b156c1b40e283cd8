import { ABSENT, b, drop, equalsIgnoringCase, startsWithIgnoringCase, Text } from "../text/text";
import { Budget } from "./budget";
import { documentValue } from "./json";
import { startReading } from "./refusal";
import { MAX_ROUTES, Route } from "./routes";
import { MAX_LIST_LENGTH, readObject } from "./sections";
import { Config, Rule } from "./settings";
import { Pair } from "./values";

export const MAX_TEXT_SIZE = 64 * 1024;

/** Room for any configuration of this size: no value is longer than its JSON, and each list has a limit. */
export function storageFor(textSize: i32): usize {
  const lists = 12;
  const largestEntry = offsetof<Rule>() + offsetof<Budget>() + offsetof<Pair>() + 5 * sizeof<u64>();
  const entries = min<usize>(lists * MAX_LIST_LENGTH, textSize / 2 + lists);
  const routes = min<usize>(MAX_ROUTES, textSize / 4) * (offsetof<Route>() + sizeof<u64>());
  return 2048 + entries * largestEntry + routes + textSize;
}

/** Builds a configuration with `new`. It must not be used unless `refusal()` is ABSENT. */
export function readConfig(text: Text): Config {
  const document = startsWithIgnoringCase(text, b`\xef\xbb\xbf`) ? drop(text, 3) : text;
  startReading(document);
  const value = documentValue(document);
  return readObject<Config>(equalsIgnoringCase(value, b`null`) ? ABSENT : value);
}
