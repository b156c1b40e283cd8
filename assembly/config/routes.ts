import { copyToArena } from "../store/arena";
import { CLOSE_BRACE, OPEN_BRACE, SLASH } from "../text/chars";
import { fixedBytesOf, matchesPath, outlineOf } from "../text/path-pattern";
import {
  about,
  ABSENT,
  after,
  b,
  before,
  contains,
  endsWith,
  sizeOf,
  slice,
  startsWith,
  Text,
} from "../text/text";
import { write } from "../text/writer";
import { isPathPattern } from "./conditions";
import { isList, nextItem, unquote } from "./json";
import { ask, checkLength, report } from "./sections";
import { isMadeOf, refuseText } from "./values";

const MAX_ROUTES = 512;

@unmanaged
export class Route {
  next: Route | null = null;
  readonly fixedBytes: u64;
  readonly outline: u64;

  constructor(readonly pattern: Text) {
    const fixedBytes = fixedBytesOf(pattern);
    this.fixedBytes = fixedBytes;
    this.outline = outlineOf(pattern) & fixedBytes;
  }
}

/** The first pattern that matches, or ABSENT. */
export function patternFor(path: Text, routes: Route | null): Text {
  const outline = routes ? outlineOf(path) : 0;
  for (let route = routes; route; route = route!.next) {
    const mayMatch = (outline & route.fixedBytes) == route.outline;
    if (mayMatch && matchesPath(path, route.pattern)) return route.pattern;
  }
  return ABSENT;
}

/** Braces anywhere but round a whole segment would be taken as themselves, and never match. */
function isSegment(text: Text): bool {
  if (!contains(text, OPEN_BRACE) && !contains(text, CLOSE_BRACE)) return true;
  if (!startsWith(text, b`{`) || !endsWith(text, b`}`)) return false;
  return isMadeOf(
    write()
      .lowerCase(slice(text, 1, sizeOf(text) - 1))
      .done(),
    b`-_`,
  );
}

function isRoutePattern(text: Text): bool {
  let rest = text;
  while (rest != ABSENT && isSegment(before(rest, SLASH))) rest = after(rest, SLASH);
  return rest == ABSENT && isPathPattern(text);
}

export function routes(key: Text, help: Text): Route | null {
  const value = ask(key, b`[]`, about`route[]`, ABSENT, help);
  const items = checkLength(value, isList(value), MAX_ROUTES, b`a list of up to 512 entries`);
  let first: Route | null = null;
  let last: Route | null = null;
  for (let item = nextItem(items, ABSENT); item != ABSENT; item = nextItem(items, item)) {
    const pattern = unquote(item);
    if (!isRoutePattern(pattern)) {
      const allowed = b`/ and more in ASCII, with no query or blank, {name} as a whole segment, and * only at the end`;
      refuseText(item, b`is not a route`, allowed);
      continue;
    }
    const route = new Route(copyToArena(pattern));
    if (last) last.next = route;
    else first = route;
    last = route;
    report(pattern);
  }
  return first;
}
