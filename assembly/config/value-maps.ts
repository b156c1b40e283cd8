// Names and their values. A value is text, {"env": NAME} or {"header": NAME}, and the last two may have a "default".

import { copyToArena } from "../store/arena";
import { COLON, EQUALS, isDigit, SPACE } from "../text/chars";
import { indexOfWord } from "../text/fields";
import {
  about,
  ABSENT,
  b,
  before,
  byteAt,
  cut,
  drop,
  equals,
  sizeOf,
  Text,
  trim,
} from "../text/text";
import { isObject, isText, nextItem, unquote } from "./json";
import { moveTo, onOneLine, place, refuse, unquoted } from "./refusal";
import {
  ask,
  checkLength,
  endOf,
  joined,
  MAX_LIST_LENGTH,
  refuseIfRepeated,
  report,
  WRONG_TYPE,
} from "./sections";
import { headerNameInArena, isMadeOf, isPrintableText, lowerCaseText } from "./values";

/** OTLP and HTTP set these, and so does the module itself. */
const OF_THE_EXPORT_ITSELF = b`content-*, grpc-*, te, trailer, transfer-encoding, connection, keep-alive, proxy-connection, upgrade, expect, user-agent, traceparent, tracestate, b3`;

@unmanaged
export class Value {
  name: Text = ABSENT;
  /** The text, or else the default. The variable's value takes its place when a root is made. */
  text: Text = ABSENT;
  variable: Text = ABSENT;
  header: Text = ABSENT;
  next: Value | null = null;
}

/** Whether the user has set this name, in which case the module leaves out its own value. */
export function isSetIn(values: Value | null, name: Text): bool {
  for (let value = values; value; value = value!.next) {
    if (equals(value.name, name)) return value.text != ABSENT || value.header != ABSENT;
  }
  return false;
}

const enum Use {
  Resource,
  Attribute,
  Header,
}

function readText(item: Text, use: Use): Text {
  const text = unquote(item);
  if (use != Use.Header) {
    if (!isText(item)) refuse(item, WRONG_TYPE, b`text`);
  } else if (!isPrintableText(trim(text))) {
    refuse(unquoted(item), b`is not a header's value`, b`printable ASCII text`);
  }
  return copyToArena(text);
}

function readVariable(item: Text): Text {
  const name = lowerCaseText(item);
  if (!isMadeOf(name, b`_`) || isDigit(byteAt(name, 0))) {
    // People put the secret itself here by mistake.
    refuse(unquoted(item), b`env is not the name of a variable`, b`letters, digits and _`);
  }
  return copyToArena(unquote(item));
}

function readSource(object: Text, use: Use, value: Value): void {
  const allowed = use == Use.Attribute ? b`env, header, default` : b`env, default`;
  for (let quoted = nextItem(object, ABSENT); quoted != ABSENT;) {
    const item = nextItem(object, quoted);
    const key = unquote(quoted);
    refuseIfRepeated(object, quoted);
    if (equals(key, b`default`)) value.text = readText(item, use);
    else if (equals(key, b`env`)) value.variable = readVariable(item);
    else if (!equals(key, b`header`) || use != Use.Attribute)
      refuse(quoted, b`is not a key`, allowed);
    else value.header = headerNameInArena(item, lowerCaseText(item));
    quoted = nextItem(object, item);
  }
  if ((value.variable == ABSENT) == (value.header == ABSENT)) {
    refuse(endOf(object), b`needs one source`, allowed);
  }
}

function readHeaderName(quoted: Text, earlier: Value | null): Text {
  // People write the value into the name, as in `key=secret`. The first two bytes are spared for `":path"`.
  const rest = before(before(before(drop(quoted, 2), EQUALS), COLON), SPACE);
  const name = headerNameInArena(cut(quoted, 2 + sizeOf(rest)), lowerCaseText(quoted));
  if (indexOfWord(OF_THE_EXPORT_ITSELF, name) >= 0) {
    refuse(quoted, b`belongs to the protocol`, b`a header of your own, such as authorization`);
  }
  for (let it = earlier; it; it = it!.next) {
    if (equals(it.name, name)) refuse(quoted, b`is repeated`, b`each key once`);
  }
  return name;
}

function valueMap(key: Text, kind: Text, help: Text, use: Use): Value | null {
  const given = ask(key, b`{}`, kind, use == Use.Header ? OF_THE_EXPORT_ITSELF : ABSENT, help);
  const allowed = b`an object of up to 64 entries`;
  const shown = use == Use.Header && !isObject(given) ? unquoted(given) : given;
  const map = checkLength(shown, isObject(given), 2 * MAX_LIST_LENGTH, allowed);
  const mapPlace = place;
  let values: Value | null = null;
  for (let quoted = nextItem(map, ABSENT); quoted != ABSENT;) {
    const item = nextItem(map, quoted);
    const value = new Value();
    refuseIfRepeated(map, quoted);
    if (sizeOf(quoted) == 2) refuse(quoted, b`is not a key`, b`text`);
    value.name = use == Use.Header ? readHeaderName(quoted, values) : copyToArena(unquote(quoted));
    report(item, unquote(quoted));

    moveTo(joined(mapPlace, b`.`, onOneLine(unquote(quoted))));
    if (isObject(item)) readSource(item, use, value);
    else value.text = readText(item, use);
    moveTo(mapPlace);
    value.next = values;
    values = value;
    quoted = nextItem(map, item);
  }
  return values;
}

export function resourceMap(key: Text, help: Text): Value | null {
  return valueMap(key, about`resourceMap`, help, Use.Resource);
}

export function attributeMap(key: Text, help: Text): Value | null {
  return valueMap(key, about`attributeMap`, help, Use.Attribute);
}

export function headerMap(key: Text, help: Text): Value | null {
  return valueMap(key, about`headerMap`, help, Use.Header);
}
