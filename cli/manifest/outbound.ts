// The patch of an install that `render envoyfilter --outbound` printed.

import { configurationOf, type Configuration, type Written } from "../config/settings.ts";
import {
  at,
  isScalar,
  itemsOf,
  Misread,
  partsOf,
  plainValue,
  textAt,
  type Tree,
  treeOf,
} from "../input/tree.ts";
import {
  HOST_PATTERN,
  hostsMatchedBy,
  OUTBOUND_ROUTER,
  outboundRouter,
} from "../render/outbound.ts";
import { isOurName } from "./ours.ts";

const PRINT_AGAIN = 'Print the manifest again, with "tracebridge render envoyfilter --outbound".';

const filtersOf = (patch: Tree): Tree[] =>
  itemsOf(at(patch, "patch.value.typed_config.upstream_http_filters"));

/** Either sign is enough, so that a damaged patch is still known. */
export const isOutboundPatch = (patch: Tree): boolean =>
  textAt(patch, "patch.value.name") === OUTBOUND_ROUTER ||
  filtersOf(patch).some(
    (it) => isOurName(textAt(it, "name")) && at(it, "typed_config.xds_matcher") !== undefined,
  );

const valuesOfKey = (tree: Tree, key: string): unknown[] =>
  partsOf(tree).flatMap((it) => (it.path.at(-1) === key ? [plainValue(it.tree)] : []));

const scalarsIn = (tree: Tree): Map<string, Tree> =>
  new Map(partsOf(tree).flatMap((it) => (isScalar(it.tree) ? [[it.path.join("."), it.tree]] : [])));

function refuseEdits(value: Tree, expected: object): void {
  const [given, wanted] = [scalarsIn(value), scalarsIn(treeOf(expected))];
  const path = [...given.keys(), ...wanted.keys()].find(
    (it) => plainValue(given.get(it)) !== plainValue(wanted.get(it)),
  );
  if (path !== undefined)
    throw new Misread(
      (given.get(path) ?? value).line,
      `this patch has been changed at ${path.split(".").slice(-3).join(".")}, and Envoy may reject it. ${PRINT_AGAIN}`,
    );
}

export function readOutbound(patch: Tree): { hosts: string[]; configuration: Configuration } {
  const value = at(patch, "patch.value") ?? patch;
  const hosts = hostsMatchedBy(valuesOfKey(value, "value_match"));
  const bad = hosts.find((host) => !HOST_PATTERN.test(host));
  if (bad !== undefined || hosts.length === 0)
    throw new Misread(
      value.line,
      `${bad ? `${JSON.stringify(bad)} is not a host` : "this patch names no host"}. ${PRINT_AGAIN}`,
    );

  const [traceparentHeader = "", tracestateHeader = ""] = valuesOfKey(value, "remove").map(String);
  const headers = { traceparentHeader, tracestateHeader };
  refuseEdits(
    value,
    outboundRouter({ hosts, ...headers }, textAt(filtersOf(patch)[0], "name") ?? ""),
  );
  return { hosts, configuration: configurationOf({ backup: headers } as Written) };
}
