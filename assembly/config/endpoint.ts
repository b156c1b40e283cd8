import { copyToArena } from "../store/arena";
import { hostOf, portOf } from "../text/address";
import { AT_SIGN, QUESTION_MARK, SLASH } from "../text/chars";
import {
  about,
  ABSENT,
  after,
  b,
  before,
  contains,
  drop,
  endsWith,
  sizeOf,
  slice,
  startsWith,
  startsWithIgnoringCase,
  Text,
} from "../text/text";
import { write } from "../text/writer";
import { unquote } from "./json";
import { refuse, unquoted } from "./refusal";
import { ask, refuseMissing, report } from "./sections";
import { isHost, isMadeOf, refuseText } from "./values";

const SHAPE = b`HOST:PORT, http://HOST:PORT[/PATH] or https://HOST[:PORT][/PATH]`;
const HTTPS_PORT = 443;

@unmanaged
export class Endpoint {
  constructor(
    /** `HOST:PORT`, or with TLS perhaps `HOST` alone. */
    readonly authority: Text,
    /** With no slash at its end, so it may be empty. */
    readonly path: Text,
    /** 0 if the endpoint is refused. */
    readonly port: i32,
    readonly hasTls: bool,
  ) {}
}

export function endpoint(key: Text, help: Text): Endpoint {
  const value = ask(key, ABSENT, about`endpoint`, ABSENT, help);
  const text = unquote(value);
  const hasTls = startsWithIgnoringCase(text, b`https://`);
  const hasScheme = hasTls || startsWithIgnoringCase(text, b`http://`);
  const rest = hasScheme ? drop(after(text, SLASH), 1) : text;
  const authority = write().lowerCase(before(rest, SLASH)).done();
  let path = drop(rest, sizeOf(authority));
  const isPathValid =
    sizeOf(path) == 0 || (hasScheme && isMadeOf(write().lowerCase(path).done(), b`/-._~%`));
  while (endsWith(path, b`/`)) path = slice(path, 0, sizeOf(path) - 1);

  const host = hostOf(authority);
  const port = hasTls && sizeOf(host) == sizeOf(authority) ? HTTPS_PORT : portOf(authority);
  if (value == ABSENT) {
    refuseMissing(b`is missing`, SHAPE);
  } else if (contains(authority, AT_SIGN)) {
    refuse(unquoted(value), b`has credentials, which belong in spans.headers`, SHAPE);
  } else if (!isHost(host) || port == 0 || !isPathValid) {
    // A query may hold a key.
    refuseText(before(value, QUESTION_MARK), b`is not an endpoint`, SHAPE);
  }
  report(text);
  return new Endpoint(copyToArena(authority), copyToArena(path), port, hasTls);
}

/** With the characters that RFC 3986 allows in a path. */
function isUrlPath(text: Text): bool {
  return startsWith(text, b`/`) && isMadeOf(write().lowerCase(text).done(), b`/-._~%!$&'()*+,;=:@`);
}

/** ABSENT if there is none. */
export function urlPath(key: Text, help: Text): Text {
  const value = ask(key, ABSENT, about`urlPath`, ABSENT, help);
  const text = unquote(value);
  if (value != ABSENT && !isUrlPath(text)) {
    // A query may hold a key, so it is not shown.
    const start = before(value, QUESTION_MARK);
    const shown =
      start == value
        ? value
        : write()
            .text(start)
            .text(b`?..."`)
            .done();
    refuseText(shown, b`is not a path`, b`/ and more, with no host, query or blank`);
  }
  report(text);
  return copyToArena(text);
}
