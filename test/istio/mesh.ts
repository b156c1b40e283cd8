// Istio's control plane with no Kubernetes: it reads resources from a folder, and stock Envoys are its gateways.

import { spawnSync } from "node:child_process";
import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Child } from "../../cli/envoy/child.ts";
import { startEnvoy } from "../../cli/envoy/envoy.ts";
import { freePort } from "../../cli/envoy/ports.ts";
import { http2Cluster, socketAddress } from "../../cli/render/xds.ts";
import { onLoopback, PROMPT_SPANS } from "../../scripts/harness/proxy.ts";
import { folder } from "../support/command.ts";
import { stopAtEnd } from "../support/servers.ts";

const PILOT = process.env.PILOT_DISCOVERY || "pilot-discovery";
const AS_ISTIO_DRAINS = { "--drain-time-s": 45, "--drain-strategy": "immediate" };
const NO_PILOT = `These tests need Istio's pilot-discovery, 1.29 or earlier, in PILOT_DISCOVERY or on the PATH.
Take it from Istio's image:
  docker create --name pilot istio/pilot:1.29.6
  docker cp pilot:/usr/local/bin/pilot-discovery .
  docker rm pilot`;

export const resource = (apiVersion, kind, name, spec) => JSON.stringify({ apiVersion, kind, metadata: { name, namespace: "istio-system" }, spec });

export function serviceEntry(name, port) {
  return resource("networking.istio.io/v1", "ServiceEntry", name, {
    hosts: [`${name}.test`],
    ports: [{ name: "http", number: port, protocol: "HTTP" }],
    resolution: "STATIC",
    endpoints: [{ address: "127.0.0.1" }],
  });
}

export async function startMesh(meshConfig) {
  if (spawnSync(PILOT, ["--help"]).error) throw new Error(NO_PILOT);
  const resources = join(folder, "resources");
  mkdirSync(resources);
  writeFileSync(join(folder, "mesh.yaml"), JSON.stringify(meshConfig));
  const xdsPort = await freePort();
  const flags = {
    configDir: resources,
    meshConfig: join(folder, "mesh.yaml"),
    registries: "",
    grpcAddr: `127.0.0.1:${xdsPort}`,
    httpAddr: `127.0.0.1:${await freePort()}`,
    ctrlz_address: "127.0.0.1",
    ctrlz_port: await freePort(),
    httpsAddr: "",
    secureGRPCAddr: "",
    monitoringAddr: "",
  };
  const environment = {
    CLOUD_PLATFORM: "none",
    ENABLE_CA_SERVER: "false",
    PILOT_CERT_PROVIDER: "none",
    // These two add filters that only Istio's own build of Envoy has.
    PILOT_ENABLE_METADATA_EXCHANGE: "false",
    PILOT_ENABLE_ALPN_FILTER: "false",
  };
  const words = ["discovery", ...Object.entries(flags).map(([name, value]) => `--${name}=${value}`)];
  const pilot = stopAtEnd(new Child("pilot-discovery", PILOT, words, { environment, folder }));
  await pilot.waitFor(() => `${pilot.stdout}${pilot.stderr}`.includes("marking server ready"));

  const apply = (name, text) => {
    writeFileSync(join(folder, "incoming"), text);
    renameSync(join(folder, "incoming"), join(resources, `${name}.yaml`));
  };
  const remove = (name) => rmSync(join(resources, `${name}.yaml`), { force: true });

  /** A gateway with these labels, which sends everything to the service of this name. */
  async function startGateway(name, labels, service, address) {
    const port = await freePort();
    const server = { port: { number: port, name: "http", protocol: "HTTP" }, bind: "127.0.0.1", hosts: ["*"] };
    apply(`${name}-gateway`, resource("networking.istio.io/v1", "Gateway", name, { selector: labels, servers: [server] }));
    const http = [{ route: [{ destination: { host: `${service}.test` } }] }];
    apply(`${name}-routes`, resource("networking.istio.io/v1", "VirtualService", name, { hosts: ["*"], gateways: [name], http }));

    const startReplica = () => startProxy(name, labels, address);
    return { ...(await startReplica()), port, startReplica };
  }

  async function startProxy(name, labels, address) {
    const ads = { ads: {}, resource_api_version: "V3" };
    const envoy = await startEnvoy(
      {
        node: {
          id: `router~${address}~${name}.istio-system~istio-system.svc.cluster.local`,
          cluster: name,
          metadata: { ISTIO_VERSION: "1.29.0", NAMESPACE: "istio-system", LABELS: labels },
        },
        admin: { address: socketAddress(onLoopback(0)) },
        dynamic_resources: {
          ads_config: { api_type: "GRPC", transport_api_version: "V3", grpc_services: [{ envoy_grpc: { cluster_name: "xds" } }] },
          cds_config: ads,
          lds_config: ads,
        },
        static_resources: { clusters: [http2Cluster("xds", onLoopback(xdsPort))] },
        ...PROMPT_SPANS,
      },
      { environment: { GOOGLE_CLOUD_PROJECT: "from-env" }, flags: AS_ISTIO_DRAINS },
    );
    stopAtEnd(envoy.child);
    return envoy;
  }

  return { apply, remove, startGateway };
}
