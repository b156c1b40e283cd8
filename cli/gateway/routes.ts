// Which routes a filter runs on. Envoy Gateway disables each filter, and has its routes enable it.

import { get, listAt, textAt } from "./json.ts";

export interface Route {
  name: string;
  running: string[];
}

interface Filter {
  name: string;
  isDisabled: boolean;
}

/** `levels` go from the route outwards, and the first that names the filter decides. */
function runs({ name, isDisabled }: Filter, levels: unknown[]): boolean {
  const said = levels
    .map((level) => (get(level, "typed_per_filter_config") as Record<string, unknown>)?.[name])
    .find(Boolean);
  return said ? get(said, "disabled") !== true : !isDisabled;
}

/** A table with no routes, or none at all, gives one nameless route that changes nothing. */
export function routesOf(table: unknown, filters: Filter[]): Route[] {
  const route = (name: string, ...levels: unknown[]): Route => ({
    name,
    running: filters.filter((filter) => runs(filter, levels)).map((filter) => filter.name),
  });
  const routes = listAt(table, "virtual_hosts").flatMap((host) =>
    listAt(host, "routes").map((it) =>
      route(textAt(it, "name") || (textAt(host, "name") ?? ""), it, host, table),
    ),
  );
  return routes.length > 0 ? routes : [route("")];
}
