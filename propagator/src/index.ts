export type { TracebridgeOptions } from "./options.js";
export { TracebridgePropagator } from "./propagator.js";
