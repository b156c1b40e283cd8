// A client-side `kubectl apply` keeps the whole resource in an annotation, and annotations may have 256 KiB.

const LIMIT = 256 * 1024;
/** For the annotation's key, a namespace that kubectl adds, and other tools' annotations. */
const MARGIN = 256;

interface Resource {
  kind?: string;
  metadata?: { name?: string; annotations?: Record<string, string> };
}

/** Go writes each of these characters as an escape of six bytes. */
const sizeAsKubectlWrites = (value: unknown): number =>
  Buffer.byteLength(JSON.stringify(value).replace(/[<>&\u2028\u2029]/g, "\\uXXXX"));

/** What to tell the user, if the resource is too large. */
export function whyApplyWouldFail(resource: Resource): string | undefined {
  const { kind, metadata } = resource;
  const size =
    sizeAsKubectlWrites(resource) + sizeAsKubectlWrites(metadata?.annotations ?? {}) + MARGIN;
  if (!kind || size <= LIMIT) return undefined;
  return `with these settings the ${kind} ${metadata?.name} takes ${Math.ceil(size / 1024)} KiB, and a plain "kubectl apply" refuses more than ${LIMIT / 1024} KiB. Apply it with "kubectl apply --server-side". In Argo CD, set the sync option ServerSideApply=true.`;
}
