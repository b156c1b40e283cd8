import { Headers } from "../headers/headers";
import { USER_AGENT } from "../headers/names";
import { b, startsWith, Text } from "../text/text";

/** The user agents of health checks by Kubernetes, Google Cloud, AWS, Azure and Envoy. */
const PROBES: StaticArray<Text> = [
  b`kube-probe/`,
  b`GoogleHC/`,
  b`ELB-HealthChecker/`,
  b`Amazon-Route53-Health-Check`,
  b`Load Balancer Agent`,
  b`Edge Health Probe`,
  b`Envoy/HC`,
];

/** Any client can claim to be one, so this is only for counting. */
export function isHealthCheck(headers: Headers): bool {
  const agent = headers.raw(USER_AGENT);
  for (let i = 0; i < PROBES.length; i++) {
    if (startsWith(agent, PROBES[i])) return true;
  }
  return false;
}
