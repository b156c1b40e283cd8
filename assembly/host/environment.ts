import { allocate } from "../text/scratch";
import { EQUALS, SPACE } from "../text/chars";
import { ABSENT, after, before, byteAt, cut, equals, sizeOf, Text, trim, view } from "../text/text";
import { RETURN_VALUE, RETURN_SIZE, OK } from "./abi";
import { environ_get, environ_sizes_get } from "./wasi_snapshot_preview1";

/** The variables that the manifest passes to the module, for `variableIn`. */
export function environment(): Text {
  if (environ_sizes_get(RETURN_VALUE, RETURN_SIZE) != OK) return ABSENT;
  const size = load<i32>(RETURN_SIZE);
  const addresses = allocate(load<usize>(RETURN_VALUE) * sizeof<usize>());
  const variables = allocate(size);
  if (!addresses || !variables || environ_get(addresses, variables) != OK) return ABSENT;
  return view(variables, size);
}

/** Without the white space round it: a Secret made from a file usually ends in a newline. */
export function variableIn(variables: Text, name: Text): Text {
  for (let rest = variables; rest != ABSENT; rest = after(rest, 0)) {
    const entry = before(rest, 0);
    if (!equals(before(entry, EQUALS), name)) continue;
    let value = trim(after(entry, EQUALS));
    while (sizeOf(value) > 0 && byteAt(value, sizeOf(value) - 1) <= SPACE) {
      value = cut(value, sizeOf(value) - 1);
    }
    return value;
  }
  return ABSENT;
}
