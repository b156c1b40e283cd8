import { parse } from "yaml";
import { CLUSTERS } from "../../cli/render/envoy.ts";
import { routeEverything } from "../../cli/render/xds.ts";
import { render } from "./command.ts";

/** The router that an outbound install makes. */
export const outboundRouter = (hosts, settings) =>
  parse(render(["envoyfilter", "--outbound", hosts], settings)).spec.configPatches[0].patch.value;

/** A connection manager with that router alone, as a sidecar's outbound side has it. */
export const outboundManager = (hosts, settings) => ({
  stat_prefix: "outbound",
  route_config: routeEverything({ route: { cluster: CLUSTERS.service } }),
  http_filters: [outboundRouter(hosts, settings)],
});
