// What every span of a root says of the proxy. It is encoded once.

import { Conventions, Spans } from "../config/settings";
import { Value } from "../config/value-maps";
import { copyToArena } from "../store/arena";
import { COMMA, EQUALS } from "../text/chars";
import { firstField, valueOf } from "../text/fields";
import { writePercentDecoded } from "../text/percent";
import { ABSENT, after, b, before, sizeOf, startsWith, Text, trim } from "../text/text";
import { write } from "../text/writer";
import { closeAttribute, openAttribute, putAttribute, skipKeysSetIn } from "./attributes";

const RESOURCE_ATTRIBUTES: u32 = 1;

/** What the proxy says of itself. */
export class Node {
  id: Text = ABSENT;
  cluster: Text = ABSENT;
  zone: Text = ABSENT;
  pod: Text = ABSENT;
  namespace: Text = ABSENT;
  istioVersion: Text = ABSENT;
  mesh: Text = ABSENT;
  meshCluster: Text = ABSENT;
  canonicalService: Text = ABSENT;
  canonicalRevision: Text = ABSENT;
  /** The variable OTEL_RESOURCE_ATTRIBUTES. */
  resourceAttributes: Text = ABSENT;
}

@unmanaged
export class GatewayAttributes {
  readonly isIstio: bool;
  readonly isIstioGateway: bool;
  /** The fields of a Resource. */
  readonly resource: Text;
  /** Attributes for both spans, and for the server span alone. */
  readonly commonAttributes: Text;
  readonly serverAttributes: Text;

  constructor(spans: Spans, node: Node) {
    const usesEnvoyTags = spans.conventions != Conventions.Otel;
    this.isIstio = node.istioVersion != ABSENT;
    this.isIstioGateway = startsWith(node.id, b`router~`);
    this.resource = copyToArena(resourceFor(spans.resource, node));

    skipKeysSetIn(null);
    const commonAttributes = write();
    for (let value = spans.attributes; value; value = value!.next) {
      if (value.header == ABSENT) putAttribute(value.name, value.text);
    }
    skipKeysSetIn(spans.attributes);
    if (usesEnvoyTags) putSharedTags(node);
    this.commonAttributes = copyToArena(commonAttributes.done());

    const serverAttributes = write();
    if (usesEnvoyTags) {
      // Unlike other attributes, these are there when they are empty.
      closeAttribute(openAttribute(b`node_id`).text(node.id));
      closeAttribute(openAttribute(b`zone`).text(node.zone));
    }
    this.serverAttributes = copyToArena(serverAttributes.done());
  }
}

function putSharedTags(node: Node): void {
  const unknown = b`unknown`;
  putAttribute(b`component`, b`proxy`);
  putIstioTag(b`istio.canonical_revision`, node.canonicalRevision, b`latest`, node);
  putIstioTag(b`istio.canonical_service`, node.canonicalService, unknown, node);
  putIstioTag(b`istio.cluster_id`, node.meshCluster, unknown, node);
  putIstioTag(b`istio.mesh_id`, node.mesh, unknown, node);
  putIstioTag(b`istio.namespace`, node.namespace, b`default`, node);
}

/** `fallback` is what istiod puts for a proxy that does not say. */
function putIstioTag(key: Text, value: Text, fallback: Text, node: Node): void {
  putAttribute(key, sizeOf(value) == 0 && node.istioVersion != ABSENT ? fallback : value);
}

/** With a zero byte after each field, since a value may hold a comma once it is decoded. */
function decodedFields(list: Text): Text {
  const out = write();
  for (let rest = list; rest != ABSENT; rest = after(rest, COMMA)) {
    writePercentDecoded(out, before(rest, COMMA)).char(0);
  }
  return out.done();
}

/** The user's settings win over the environment, and that over what the proxy says. */
function resourceFor(given: Value | null, node: Node): Text {
  const variable = decodedFields(node.resourceAttributes);
  skipKeysSetIn(null);
  const out = write();
  for (let value = given; value; value = value!.next) {
    putAttribute(value.name, value.text, RESOURCE_ATTRIBUTES);
  }
  skipKeysSetIn(given);
  for (let rest = variable; rest != ABSENT;) {
    const field = before(rest, 0);
    const key = firstField(field, EQUALS);
    rest = after(rest, 0);
    const isLast = sizeOf(key) > 0 && valueOf(rest, 0, key) == ABSENT;
    if (isLast) putAttribute(key, trim(after(field, EQUALS)), RESOURCE_ATTRIBUTES);
  }
  putDefault(variable, b`service.name`, sizeOf(node.cluster) > 0 ? node.cluster : b`gateway`);
  putDefault(variable, b`k8s.pod.name`, node.pod);
  putDefault(variable, b`k8s.namespace.name`, node.namespace);
  return out.done();
}

function putDefault(variable: Text, key: Text, value: Text): void {
  if (sizeOf(valueOf(variable, 0, key)) == 0) putAttribute(key, value, RESOURCE_ATTRIBUTES);
}
