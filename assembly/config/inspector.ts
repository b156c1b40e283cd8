// What the inspected build tells the command. The compiler imports these from the module that this
// file is named after. A `place` is a path such as `sampling.rules[0].ratio`.

import { Text } from "../text/text";

/** Makes the command forget what an earlier reading reported. */
export declare function startedReading(): void;
export declare function declared(
  place: Text,
  kind: Text,
  fallback: Text,
  words: Text,
  help: Text,
): void;
/** A list has one for each entry. An entry of a map has a `name`. */
export declare function chosen(place: Text, value: Text, name: Text): void;
/** `line` is 0 for a value that the document does not hold. */
export declare function refused(
  line: i32,
  place: Text,
  value: Text,
  problem: Text,
  allowed: Text,
): void;
export declare function format(name: Text, shape: Text, canRespond: bool): void;
export declare function formatHeader(name: Text): void;
