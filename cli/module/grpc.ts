import { startInspected } from "./inspected.ts";

const bits = startInspected().vm.call("grpcServerFaults") as number;

/** The gRPC status codes that the semantic conventions count against a server. */
export const GRPC_SERVER_FAULTS = [...Array(32).keys()].filter((code) => (bits >>> code) & 1);
