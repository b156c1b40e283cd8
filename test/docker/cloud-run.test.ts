// The image of envoy/cloud-run, which shares its network with a service, as on Cloud Run.

import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { send } from "../../cli/envoy/client.ts";
import { packagePath } from "../../cli/package.ts";
import { testThatTrafficPasses } from "../support/passing-traffic.ts";
import { eventually } from "../support/servers.ts";
import { readShipped } from "../support/shipped.ts";
import { docker } from "./docker.ts";

const IMAGE = "tracebridge-test-cloud-run";
const containers = [];
let port;

beforeAll(async () => {
  const [ingress, { env }] = parse(readShipped("envoy/cloud-run/service.yaml")).spec.template.spec
    .containers;
  const { containerPort } = ingress.ports[0];
  const start = (...words) => containers.push(docker("run", "--detach", ...words));
  docker("build", "--tag", IMAGE, packagePath("envoy/cloud-run"));
  start(
    ...["--publish", `127.0.0.1::${containerPort}`],
    ...env.flatMap(({ name, value }) => ["--env", `${name}=${value}`]),
    ...["test/support", "node_modules"].flatMap((it) => [
      "--volume",
      `${packagePath(it)}:/app/${it}:ro`,
    ]),
    parse(readShipped("envoy/docker-compose.yaml")).services.echo.image,
    ...["node", "/app/test/support/demanding-service.mjs"],
  );
  start("--network", `container:${containers[0]}`, IMAGE);
  port = Number(docker("port", containers[0], String(containerPort)).split(":").at(-1));
  await eventually(async () => expect((await send(port, [])).status).toBe(200));
});

afterAll(() => {
  for (const container of containers.toReversed()) docker("rm", "--force", container);
  docker("image", "rm", "--force", IMAGE);
});

const { open, replyTo } = testThatTrafficPasses(() => port);

test("a request that takes 60 seconds gets its answer", async () => {
  expect(await text(await replyTo(open("/wait/60").end()))).toBe("at last");
});
