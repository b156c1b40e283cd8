// The resources that name the module by a URL, for the proxy or its control plane to fetch.

import type { Configuration } from "../config/settings.ts";
import { badUsage } from "../errors.ts";
import { GATEWAY, istioTarget, type Placement, resource, targetRefs } from "./kubernetes.ts";
import { PLUGIN_NAME, PROJECT_VARIABLE, RATIO_COMMENT, shownSettings } from "./wasm-filter.ts";
import { toYaml } from "./yaml.ts";

export interface PluginOptions extends Placement {
  configuration: Configuration;
  url: string;
  sha256?: string;
}

/** The earliest phase, and ahead of the other plugins in it. */
const FIRST = { phase: "AUTHN", priority: 1000 };

function render(document: object, command: string): string {
  return toYaml(document, {
    header: `tracebridge for a gateway that does not trace. Printed by \`tracebridge render ${command}\`.`,
    keys: { sampling: RATIO_COMMENT },
  });
}

function istioModule({ configuration, url, sha256 }: PluginOptions): object {
  return {
    url,
    sha256,
    pluginName: PLUGIN_NAME,
    failStrategy: "FAIL_OPEN",
    vmConfig: { env: [{ name: PROJECT_VARIABLE, valueFrom: "HOST" }] },
    pluginConfig: shownSettings(configuration),
  };
}

export function renderWasmPlugin(options: PluginOptions): string {
  const spec = { ...istioTarget(options), ...FIRST, ...istioModule(options) };
  return render(
    resource("extensions.istio.io/v1alpha1", "WasmPlugin", options, spec),
    "wasmplugin",
  );
}

export function renderTrafficExtension(options: PluginOptions): string {
  const spec = { ...istioTarget(options), ...FIRST, wasm: istioModule(options) };
  return render(
    resource("extensions.istio.io/v1alpha1", "TrafficExtension", options, spec),
    "trafficextension",
  );
}

function envoyGatewayCode({ url, sha256 }: PluginOptions): object {
  if (url.startsWith("file:"))
    throw badUsage("Envoy Gateway takes an oci:// or http(s):// URL, not a file");
  return url.startsWith("oci:")
    ? { type: "Image", image: { url: url.slice("oci://".length), sha256 } }
    : { type: "HTTP", http: { url, sha256 } };
}

export function renderEnvoyGateway(options: PluginOptions): string {
  const { configuration, target } = options;
  const spec = {
    ...("gateway" in target
      ? targetRefs(target.gateway)
      : { targetSelectors: [{ ...GATEWAY, matchLabels: target.labels }] }),
    wasm: [
      {
        name: PLUGIN_NAME,
        code: envoyGatewayCode(options),
        failOpen: true,
        env: { hostKeys: [PROJECT_VARIABLE] },
        config: shownSettings(configuration),
      },
    ],
  };
  return render(
    resource("gateway.envoyproxy.io/v1alpha1", "EnvoyExtensionPolicy", options, spec),
    "envoy-gateway",
  );
}
