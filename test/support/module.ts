import { Vm } from "../../cli/host/vm.ts";

/** One request through a new instance of the built module, with the host calls that it made. */
export function filter(config, headers, options = {}) {
  let calls = [];
  const vm = new Vm({ intercept: (name) => void calls.push(name), ...options });
  const root = vm.addPlugin(JSON.stringify(config ?? {}));
  calls = [];
  const stream = vm.request(root, headers);
  return { ...stream, calls, header: Object.fromEntries(stream.headers) };
}
