// A receiver behind TLS that wants a key, from what `render envoy` prints.

import { beforeAll, expect, test } from "vitest";
import { stats } from "../../scripts/harness/proxy.ts";
import { GOOGLE, sentSpan } from "../support/cases.ts";
import { certificate } from "../support/certificates.ts";
import { renderEnvoy } from "../support/command.ts";
import {
  eventually,
  received,
  startConfigured,
  startEcho,
  startReceiver,
} from "../support/servers.ts";

const KEY = "Bearer s3cret-key";
let echoPort, trusted;

beforeAll(async () => {
  [echoPort, trusted] = [await startEcho(), certificate("trusted", "DNS:localhost,IP:127.0.0.1")];
});

async function exportingTo(receiver, caFile, host = "localhost") {
  const spans = {
    endpoint: `https://${host}:${receiver.port}`,
    protocol: receiver.settings.protocol,
    headers: { Authorization: { env: "OTLP_KEY" }, "x-tenant": "shop" },
  };
  const manifest = renderEnvoy(`127.0.0.1:${echoPort}`, ["--ca-file", caFile], { spans });
  // As a Secret that was made from a file has it.
  const envoy = await startConfigured(manifest, {
    environment: { OTLP_KEY: `${KEY}\n` },
    logLevel: "info",
  });
  const { span } = sentSpan(await received(envoy.port, [GOOGLE]));
  const told = async () =>
    manifest +
    envoy.child.stderr +
    (await envoy.admin("/config_dump")) +
    (await envoy.admin("/stats"));
  return { envoy, span, told };
}

test.each([
  ["gRPC", true, "localhost"],
  ["HTTP", false, "localhost"],
  ["HTTP, to an address", false, "127.0.0.1"],
])("over %s, spans arrive with the key, which nothing else shows", async (_name, isGrpc, host) => {
  const receiver = await startReceiver(isGrpc, trusted);
  const { span, told } = await exportingTo(receiver, trusted.file, host);
  await receiver.span(span);
  expect(receiver.exports[0].headers).toMatchObject({ authorization: KEY, "x-tenant": "shop" });
  expect(await told()).not.toContain("s3cret");
});

test.each([
  ["another authority's", true, () => [certificate("stranger", "DNS:localhost"), trusted]],
  ["another authority's", false, () => [certificate("stranger", "DNS:localhost"), trusted]],
  ["another name's", true, () => Array(2).fill(certificate("other", "DNS:other.example.com"))],
  ["another name's", false, () => Array(2).fill(certificate("other", "DNS:other.example.com"))],
])("a receiver with %s certificate gets nothing (gRPC: %s)", async (_name, isGrpc, make) => {
  const [shown, authority] = make();
  const receiver = await startReceiver(isGrpc, shown);
  const { envoy } = await exportingTo(receiver, authority.file);
  await eventually(() => expect(envoy.child.stderr).toContain("its certificate is not trusted"));
  const failures = await stats(envoy, "ssl.fail_verify_(error|san)");
  expect([Object.values(failures).some(Boolean), receiver.exports]).toEqual([true, []]);
});

test("a receiver that refuses the key is quoted in the log, without the key", async () => {
  const receiver = await startReceiver(false, trusted);
  receiver.reply = { status: 401, message: Buffer.from("unknown token s3cret-key\n") };
  const { envoy, told } = await exportingTo(receiver, trusted.file);
  await eventually(() => expect(envoy.child.stderr).toContain("HTTP status 401: unknown token *"));
  expect(await told()).not.toContain("s3cret");
});
