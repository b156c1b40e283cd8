import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { send } from "../../cli/envoy/client.ts";
import { packagePath } from "../../cli/package.ts";
import { DEFAULT_CASES, expectCase } from "../support/cases.ts";
import { eventually, received } from "../support/servers.ts";
import { docker } from "./docker.ts";

const PORTS = { envoy: 10000, balancer: 10002, "plain-balancer": 10003, jaeger: 16686 };
const compose = (...words) =>
  docker(
    ...["compose", "--project-name", "tracebridge-test", "--profile", "hop"],
    ...["--file", packagePath("envoy/docker-compose.yaml"), ...words],
  );

beforeAll(async () => {
  compose("up", "--detach", "envoy");
  await eventually(async () => expect(await received(PORTS.envoy, [])).not.toEqual([]));
});

afterAll(() => void compose("down"));

test.each(DEFAULT_CASES)("$name", async (example) => {
  expectCase(example, await received(PORTS.envoy, example.request));
});

describe("the profile hop", () => {
  let hasJaeger = true;
  const NO_JAEGER = "the logs are right, but this engine cannot get Jaeger's image";

  beforeAll(() => {
    try {
      compose("up", "--detach", "jaeger");
    } catch (error) {
      if (!/Pulling/.test(error.stderr)) throw error;
      hasJaeger = false;
    }
    const services = compose("config", "--services").split("\n");
    compose("up", "--detach", "--no-deps", ...services.filter((it) => it !== "jaeger"));
  });

  const logOf = (service) =>
    (compose("logs", "--no-log-prefix", service).match(/^\{.*/gm) ?? []).map((it) =>
      JSON.parse(it),
    );

  /** Each span in Jaeger, with its parent. */
  async function parentsInJaeger(id) {
    const { data } = await (
      await fetch(`http://127.0.0.1:${PORTS.jaeger}/api/traces/${id}`)
    ).json();
    const [{ spans, processes }] = data;
    const label = (span) => (span ? processes[span.processID].serviceName : "missing");
    const parentOf = ({ references: [parent] }) =>
      parent ? label(spans.find(({ spanID }) => spanID === parent.spanID)) : "none";
    return spans.map((span) => `${label(span)} < ${parentOf(span)}`).sort();
  }

  /** Gives the id in each part's log, for one request. The first that passes a hop is sampled there. */
  async function order(balancer, parts) {
    for (const service of parts.slice(-2))
      await eventually(() => expect(logOf(service)[0].msg).toBe("listening"));
    if (hasJaeger) await eventually(() => fetch(`http://127.0.0.1:${PORTS.jaeger}/api/services`));
    await eventually(async () =>
      expect((await send(PORTS[balancer], [], "/order")).status).toBe(200),
    );
    return eventually(() =>
      [balancer, ...parts].map((part) => {
        const line = logOf(part).at(-1);
        expect(line.trace_id).toMatch(/^[0-9a-f]{32}$/);
        return line.trace_id;
      }),
    );
  }

  test("with tracebridge, Jaeger has one tree under the id that is in every log", async ({
    skip,
  }) => {
    const [id, ...others] = await order("balancer", ["gateway", "service-a", "service-b"]);
    expect(others).toEqual([id, id, id]);
    skip(!hasJaeger, NO_JAEGER);
    await eventually(async () =>
      expect(await parentsInJaeger(id)).toEqual([
        "gateway < none",
        "service-a < gateway",
        "service-a < service-a",
        "service-b < service-a",
      ]),
    );
  });

  test("without it, the trace has another id, and an orphan", async ({ skip }) => {
    const [ofBalancer, id] = await order("plain-balancer", ["plain-a", "plain-b"]);
    expect(id).not.toBe(ofBalancer);
    skip(!hasJaeger, NO_JAEGER);
    await eventually(async () =>
      expect(await parentsInJaeger(id)).toEqual([
        "plain-a < none",
        "plain-a < plain-a",
        "plain-b < missing",
      ]),
    );
  });
});
