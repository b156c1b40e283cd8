import type { TextMapGetter } from "@opentelemetry/api";

/** The header, with its copies joined as HTTP joins them. */
export function read<Carrier>(
  carrier: Carrier,
  getter: TextMapGetter<Carrier>,
  name: string,
): string | undefined {
  const value: unknown = getter.get(carrier, name);
  if (!Array.isArray(value)) return typeof value === "string" ? value : undefined;
  return value.length > 0 && value.every((copy) => typeof copy === "string")
    ? value.join(",")
    : undefined;
}

/**
 * Whether an outgoing call has this header already. `inject` is given no getter, so this knows the
 * carriers in use: a plain object, and one with `get`, such as gRPC's `Metadata`, `Headers` and `Map`.
 */
export function holds(carrier: unknown, name: string): boolean {
  try {
    const { get } = carrier as { get?: unknown };
    if (typeof get === "function") return String(get.call(carrier, name) ?? "") !== "";
    return Object.keys(carrier as object).some((key) => key.toLowerCase() === name);
  } catch {
    return false;
  }
}
