import type { Configuration } from "./config/settings.ts";
import type { Placement } from "./render/kubernetes.ts";
import type { AccessLog } from "./render/logs/carried.ts";

/** One install of tracebridge, whether a manifest, a config dump or a cluster tells of it. */
export interface Install {
  /** Plain Envoy has none, and a config dump does not show it. */
  placement?: Placement;
  isJoined: boolean;
  /** None if the settings are refused, or have not reached the proxy. */
  configuration?: Configuration;
  /** Why this command's module refuses them. */
  refusal?: string;
  /** The module is inline, unless one of these two says where it is. */
  modulePath?: string;
  source?: { url: string; sha256?: string; pullSecret?: string };
  /** That of the module, if it can be told. */
  release?: string;
  caFile?: string;
  accessLog?: AccessLog;
  /** Set for an install that only backs up calls to these hosts. Of its settings, only the backups' names count. */
  outboundHosts?: string[];
}
