import { at, entriesOf, partsOf, plainValue, textAt, type Tree } from "../input/tree.ts";
import type { ManifestNote } from "../install/install.ts";

const PER_ROUTE = /^typed_?per_?filter_?config$/i;

/** A filter that is disabled runs only on the routes that name it. */
export function disabledAmong(filters: Tree[], document: Tree): ManifestNote[] {
  return filters.flatMap((filter) => {
    const disabled = at(filter, "disabled");
    if (!disabled || plainValue(disabled) !== true) return [];
    const verdict = isEnabledByRoute(textAt(filter, "name"), document)
      ? { warning: "the filter is disabled, so it runs only on the routes that enable it" }
      : { fault: "the filter is disabled and no route here enables it, so it would never run" };
    return { line: disabled.line, what: "disabled: true", ...verdict };
  });
}

const isEnabledByRoute = (name: string | undefined, document: Tree): boolean =>
  partsOf(document)
    .filter(({ path }) => PER_ROUTE.test(path.at(-1) ?? ""))
    .flatMap(({ tree }) => entriesOf(tree))
    .some(({ key, value }) => key === name && plainValue(at(value, "disabled")) !== true);
