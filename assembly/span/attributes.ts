// OTLP's KeyValue. One with no value is left out.

import { Entry } from "../config/lists";
import { isSetIn, Value } from "../config/value-maps";
import { Headers } from "../headers/headers";
import { giveBack, scratchExhausted } from "../text/scratch";
import { ABSENT, b, equals, sizeOf, Text } from "../text/text";
import { isAscii } from "../text/utf8";
import { writeMore, Writer } from "../text/writer";
import { close, closeText, head, open, putNumber, putText, varintSize } from "./protobuf";

/** The number of `attributes` in a Span. */
const OF_SPAN: u32 = 9;

const KEY: u32 = 1;
const VALUE: u32 = 2;
const STRING_VALUE: u32 = 1;
const INT_VALUE: u32 = 3;
const ARRAY_VALUE: u32 = 5;
const ARRAY_ITEM: u32 = 1;
const HEAD_SIZE = 2;

let usersAttributes: Value | null = null;

/** From now on, an attribute is left out if the user has set one of its name. A key may come only once. */
export function skipKeysSetIn(values: Value | null): void {
  usersAttributes = values;
}

/** @inline */
function isSkipped(key: Text): bool {
  return usersAttributes != null && isSetIn(usersAttributes, key);
}

export function putAttribute(key: Text, text: Text, field: u32 = OF_SPAN): void {
  if (sizeOf(text) == 0 || isSkipped(key)) return;
  // Nearly every attribute is short ASCII, whose sizes are known beforehand and take a byte each.
  const size = 3 * HEAD_SIZE + sizeOf(key) + sizeOf(text);
  if (size < 0x80 && field == OF_SPAN && isAscii(text)) {
    const value = head(VALUE, HEAD_SIZE + sizeOf(text)) | (head(STRING_VALUE, sizeOf(text)) << 16);
    writeMore()
      .littleEndian(head(field, size) | (head(KEY, sizeOf(key)) << 16), 4)
      .text(key)
      .littleEndian(value, 4)
      .text(text);
    return;
  }
  const pair = open(field);
  putText(KEY, key);
  putStringValue(VALUE, text);
  close(pair);
}

/** Writes `-` for an empty value, as Envoy's tracer does. */
export function putOrDash(key: Text, text: Text): void {
  putAttribute(key, sizeOf(text) > 0 ? text : b`-`);
}

/** The attribute that `openAttribute` has started. */
let openKey: Text = ABSENT;
let openPair = changetype<Writer>(0);
let openValue = changetype<Writer>(0);

/** Starts an attribute whose text is written in place, and may be empty. `key` is short ASCII. */
export function openAttribute(key: Text): Writer {
  openKey = key;
  openPair = open(OF_SPAN);
  openPair.littleEndian(head(KEY, sizeOf(key)), HEAD_SIZE).text(key);
  openValue = open(VALUE);
  return open(STRING_VALUE);
}

export function closeAttribute(text: Writer): void {
  if (isSkipped(openKey)) return takeBack(openPair);
  closeText(text);
  close(openValue);
  close(openPair);
}

function takeBack(pair: Writer): void {
  if (!scratchExhausted()) giveBack(HEAD_SIZE + sizeOf(pair.done()));
}

function putStringValue(field: u32, text: Text): void {
  const value = open(field);
  putText(STRING_VALUE, text);
  close(value);
}

/** A negative number is no value. */
export function putCount(key: Text, count: i64): void {
  if (count < 0 || isSkipped(key)) return;
  const valueSize = 1 + varintSize(count);
  const heads =
    head(OF_SPAN, 2 * HEAD_SIZE + sizeOf(key) + valueSize) | (head(KEY, sizeOf(key)) << 16);
  writeMore().littleEndian(heads, 4).text(key).littleEndian(head(VALUE, valueSize), 2);
  putNumber(INT_VALUE, count);
}

/** Each header that is there, as a list of its copies. */
export function putHeaders(prefix: Text, names: Entry | null, headers: Headers): void {
  for (let entry = names; entry; entry = entry!.next) {
    const first = headers.raw(entry.header);
    if (first == ABSENT) continue;
    const pair = open(OF_SPAN);
    const key = open(KEY).text(prefix).text(entry.header);
    if (isSkipped(key.done())) {
      takeBack(pair);
      continue;
    }
    close(key);
    const value = open(VALUE);
    const copies = open(ARRAY_VALUE);
    if (headers.copies == 1) putStringValue(ARRAY_ITEM, first);
    else
      for (headers.rewind(); headers.next();) {
        if (equals(headers.name, entry.header)) putStringValue(ARRAY_ITEM, headers.value);
      }
    close(copies);
    close(value);
    close(pair);
  }
}
