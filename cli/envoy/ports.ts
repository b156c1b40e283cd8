import { once } from "node:events";
import { type AddressInfo, createServer, type Server } from "node:net";
import { badEnvironment } from "../errors.ts";

export const LOOPBACK = "127.0.0.1";

/** Listens on loopback and gives the port, which for 0 is any free one. */
export async function listen(server: Server, port = 0): Promise<number> {
  await once(server.listen(port, LOOPBACK), "listening");
  return (server.address() as AddressInfo).port;
}

/** Envoy would share a port with another Envoy and say nothing, so the port is tried here first. */
export async function freePort(wanted = 0): Promise<number> {
  const server = createServer();
  const port = await listen(server, wanted).catch((error: NodeJS.ErrnoException) => {
    const problem = error.code === "EADDRINUSE" ? "is in use" : `cannot be opened (${error.code})`;
    throw badEnvironment(`port ${wanted} ${problem}; choose another with --port`);
  });
  await once(server.close(), "close");
  return port;
}
