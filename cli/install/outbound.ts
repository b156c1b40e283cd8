// The filter of an outbound install, as a manifest or a config dump has it.

import { allUnder, get, listAt, textAt } from "../input/json.ts";
import { hostsMatchedBy, type Outbound } from "../render/outbound.ts";
import { isOurName } from "./ours.ts";

export interface OutboundFilter extends Outbound {
  name: string;
}

export function readOutboundFilter(filter: unknown): OutboundFilter {
  const [traceparentHeader = "", tracestateHeader = ""] = allUnder(filter, "remove").map(String);
  const hosts = hostsMatchedBy(allUnder(filter, "value_match"));
  return { name: textAt(filter, "name") ?? "", hosts, traceparentHeader, tracestateHeader };
}

export function outboundFilterOf(router: unknown): OutboundFilter | undefined {
  const filter = listAt(router, "typed_config.upstream_http_filters").find(
    (it) => isOurName(textAt(it, "name")) && get(it, "typed_config.xds_matcher"),
  );
  return filter ? readOutboundFilter(filter) : undefined;
}
