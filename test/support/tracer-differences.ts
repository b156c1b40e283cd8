// How the spans of `conventions: envoy` differ from those of Envoy's own tracer. docs/spans.md shows this list.

const without = (span, key) => ({ ...span, tags: { ...span.tags, [key]: undefined } });

/** What the docs say, and the change that makes the tracer's spans of a request into the module's. */
export const DIFFERENCES = {
  "One client span covers all attempts, and has the tags of the last": (spans) =>
    spans.filter(
      (span) => span.kind === "server" || span === spans.findLast(({ kind }) => kind === "client"),
    ),
  "The client span has no `http.protocol`": (spans) =>
    spans.map((span) => (span.kind === "client" ? without(span, "http.protocol") : span)),
  "A request that reached no cluster is named `egress`, without the client's host": (spans) =>
    spans.map((span) => ({ ...span, name: span.name.replace(/^egress .*/, "egress") })),
  "`x-client-trace-id` does not force a trace, so the request id has the mark `9` and not `b`": (
    spans,
  ) =>
    JSON.parse(JSON.stringify(spans).replace('"guid:x-request-id":"b"', '"guid:x-request-id":"9"')),
};

/** A request's spans, server first, less what differs between any two requests. */
export function comparable(spans, callersSpan, servicesParent) {
  const server = spans.find(({ kind }) => kind === "server");
  const names = { [callersSpan]: "the caller", [server.span]: "the server span" };
  return spans
    .toSorted(
      (a, b) =>
        Number(b.kind === "server") - Number(a.kind === "server") || Number(a.start - b.start),
    )
    .map(({ kind, name, span, parent, attributes }) => ({
      ...{ kind, name, parent: names[parent], isServicesParent: span === servicesParent },
      tags: {
        ...attributes,
        ...(kind === "server" && { "guid:x-request-id": attributes["guid:x-request-id"]?.[14] }),
      },
    }));
}

export const asTheModuleHasThem = (spans) =>
  Object.values(DIFFERENCES).reduce((all, change) => change(all), spans);
