import type { Configuration } from "../config/settings.ts";
import type { Tree } from "../input/tree.ts";
import type { Install } from "../install.ts";
import type { Service } from "../render/logs/service.ts";
import type { Endpoint } from "../render/xds.ts";

/** Something at a line of a manifest that the options of `render` cannot express. */
export interface Remark {
  line: number;
  /** Names the part, if `render` would not print it again. */
  what?: string;
  /** Whether that part is a label or an annotation, such as a tool adds. */
  isMetadata?: boolean;
  /** Why `check` cannot be sure that the manifest works. */
  caution?: string;
  /** Why it does not work as it is. `render` prints one that does. */
  fault?: string;
}

/** An install with the options that rendered its manifest. A manifest with refused settings is not read. */
export interface ManifestInstall extends Install {
  /** The `render` command that prints this kind. */
  command: "envoy" | "envoyfilter" | "wasmplugin" | "trafficextension" | "envoy-gateway";
  document: Tree;
  configuration: Configuration;
  proxy?: {
    listen?: Endpoint;
    adminPort?: number;
    upstream?: Endpoint;
    otlpLogs?: Endpoint;
    otlpTraces?: URL;
    cloudRun: boolean;
    service: Service;
  };
  extras: Remark[];
  /** How many more installs the file holds. */
  others?: number;
}
