// Stands in for kubectl, and answers from what a real one printed. It knows only the calls that change nothing.

import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";

const { items, dumps, context, failures } = JSON.parse(readFileSync(process.env.CLUSTER, "utf8"));
const text = { type: "string" };
const { values: flags, positionals: words } = parseArgs({
  options: { namespace: text, selector: text, output: text, container: text, context: text },
  strict: false,
});

function fail(message) {
  process.stderr.write(message);
  process.exit(1);
}

const failure = Object.entries(failures).find(([call]) =>
  process.argv.slice(2).join(" ").match(call),
);
if (failure) fail(failure[1]);

const hasLabels = ({ labels = {} }) =>
  (flags.selector?.split(",") ?? [])
    .map((pair) => pair.split("="))
    .every(([key, value]) => (value === undefined ? key in labels : labels[key] === value));

const [verb, subject, name] = words;
if (verb === "config") console.log(context);
else if (verb === "exec" && words.at(-1) === "config_dump")
  console.log(JSON.stringify(dumps[subject]));
else if (verb === "exec")
  console.log("wasmcustom.tracebridge.requests.gcp: 1\nwasmcustom.tracebridge.invalid.aws: 5");
else if (verb === "get") {
  const namespace = flags.namespace ?? "istio-ingress";
  const found = items.filter(
    ({ kind, metadata }) =>
      subject.startsWith(kind.toLowerCase()) &&
      (flags["all-namespaces"] || metadata.namespace === namespace) &&
      (name ?? metadata.name) === metadata.name &&
      hasLabels(metadata),
  );
  if (!name || found[0]) console.log(JSON.stringify(name ? found[0] : { items: found }, null, 1));
} else fail(`a call that may change something: ${words.join(" ")}`);
