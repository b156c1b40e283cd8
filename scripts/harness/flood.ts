import { once } from "node:events";
import { connect, type IncomingHttpHeaders } from "node:http2";
import { LOOPBACK } from "../../cli/envoy/ports.ts";
import type { Header } from "../../cli/host/header.ts";
import { openStream } from "./http2.ts";

export interface Flood {
  seconds: number;
  /** Each stays with one of Envoy's workers. */
  connections: number;
  /** Open at once, over all connections. */
  streams?: number;
}

/** Sends one request over and over, as fast as it is answered. `seconds` is how long that took. */
export async function flood(
  port: number,
  headers: Header[],
  { seconds, connections, streams = 128 }: Flood,
): Promise<{ responses: IncomingHttpHeaders[]; seconds: number }> {
  const sessions = Array.from({ length: connections }, () => connect(`http://${LOOPBACK}:${port}`));
  const responses: IncomingHttpHeaders[] = [];
  const start = Date.now();
  const client = async (_: unknown, index: number): Promise<void> => {
    const session = sessions[index % connections] as (typeof sessions)[number];
    while (Date.now() - start < 1000 * seconds) {
      const [response] = await once(openStream(session, headers).resume(), "response");
      responses.push(response);
    }
  };
  try {
    await Promise.all(Array.from({ length: streams }, client));
    return { responses, seconds: (Date.now() - start) / 1000 };
  } finally {
    for (const session of sessions) session.close();
  }
}
