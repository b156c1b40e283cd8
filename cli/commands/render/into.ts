// `render envoy --into`

import { cautionsAbout } from "../../config/cautions.ts";
import { isOwnCluster, OWN_CLUSTER, receiverOf, type Written } from "../../config/settings.ts";
import { findingsInFile } from "../../doctor/of-file.ts";
import { badConfiguration, badUsage, warn } from "../../errors.ts";
import { type Gateway, tracerAt } from "../../gateway/facts.ts";
import { gatewayInFile, hasAllClusters } from "../../gateway/from-file.ts";
import { installedAt } from "../../gateway/installed.ts";
import { allUnder, get, typeOf } from "../../gateway/json.ts";
import { loggersAt } from "../../gateway/loggers.ts";
import { decodeAsWritten, withPlainLineEnds } from "../../input/decode.ts";
import { editedTo } from "../../input/edit.ts";
import { parseDocuments } from "../../input/parse.ts";
import { LIMITS, nameOf, readText } from "../../input/read.ts";
import {
  at,
  itemsOf,
  Misread,
  plainValue,
  textAt,
  type Tree,
  treeOf,
  type Visit,
} from "../../input/tree.ts";
import { loadChanges } from "../../load/files.ts";
import { placedIn } from "../../load/load.ts";
import { isOurWasmFilter, listenerOf, networkFiltersIn } from "../../manifest/envoy.ts";
import { refuseRepeatedKeys } from "../../manifest/shape.ts";
import { moduleBytes } from "../../package.ts";
import { keyIn, managerWith, resourcesWith } from "../../plan/into.ts";
import { chooseMode, type Fitted, type Situation, type Wishes } from "../../plan/mode.ts";
import { summaryOfFile } from "../../reasons/summary.ts";
import { documentOf, escapingUnsafe } from "../../render/yaml.ts";
import { refuseBareReplace, refuseBothFromInput } from "../options.ts";
import { answerTo } from "../questions.ts";
import { type FilterFlags, print } from "./shared.ts";

export interface IntoFlags extends FilterFlags {
  into?: string;
  listener?: string[];
  replace?: boolean;
  endpoint?: string;
  joinTracer?: boolean;
}

function documentIn(text: string): Tree {
  const [document, second] = parseDocuments(text);
  if (!document) throw new Misread(undefined, "this file is empty");
  if (second)
    throw new Misread(second.line, "a second YAML document starts here, and Envoy reads only one");
  refuseRepeatedKeys(document);
  // Even in a comment, since the comment would be printed with another byte.
  const undecoded = text.split("\n").findIndex((line) => line.includes("\ufffd"));
  if (undecoded >= 0)
    throw new Misread(undecoded + 1, "this line is not UTF-8. Save the file as UTF-8.");
  return document;
}

function whyNoManager(document: Tree): string {
  const lds = at(document, "dynamic_resources.lds_config");
  const path = textAt(lds, "path_config_source.path") ?? textAt(lds, "path");
  if (path) return `Envoy reads its listeners from ${path}. Give that file to --into.`;
  if (lds)
    return "a control plane sends this Envoy its listeners, so the filter must be added there";
  return "this file has no listener with an HTTP connection manager. Give Envoy's own configuration, or a file of listeners.";
}

/** A listener goes by its name, and by its port. */
function namesOf(document: Tree, manager: Visit): string[] {
  const listener = listenerOf(document, manager);
  const port = plainValue(at(listener, "address.socket_address.port_value"));
  return [textAt(listener, "name"), port].flatMap((it) => (it === undefined ? [] : String(it)));
}

function managersIn(document: Tree, wanted: string[] | undefined): Visit[] {
  const all = networkFiltersIn(document).filter(
    ({ tree }) => typeOf(plainValue(tree)) === "HttpConnectionManager",
  );
  if (all.length === 0) throw new Misread(undefined, whyNoManager(document));
  const known = [...new Set(all.flatMap((it) => namesOf(document, it)))];
  const unknown = wanted?.find((it) => !known.includes(it));
  if (unknown !== undefined)
    throw badUsage(
      `--listener: no HTTP listener has the name or port ${JSON.stringify(unknown)}; there are: ${known.join(", ")}`,
    );
  const installed = all.filter(({ tree }) =>
    itemsOf(at(tree, "http_filters")).some(isOurWasmFilter),
  );
  // A file that has tracebridge in some listeners lacks it in the others on purpose.
  const chosen = wanted
    ? all.filter((it) => namesOf(document, it).some((name) => wanted.includes(name)))
    : installed.length > 0
      ? installed
      : all;
  const bare = chosen.find(
    ({ tree }) => !at(tree, "http_filters.0") && !at(tree, "http_filters.name"),
  );
  if (bare)
    throw new Misread(
      bare.tree.line,
      "this connection manager has no http_filters. Add Envoy's router there first.",
    );
  return chosen;
}

function setAt(file: unknown, path: string[], value: unknown): void {
  (get(file, path.slice(0, -1).join(".")) as Written)[path.at(-1) ?? ""] = value;
}

/** The gateway as it would be with only these connection managers. */
function gatewayWithOnly(document: Tree, managers: Visit[]): Gateway {
  const file = plainValue(document);
  for (const { path } of networkFiltersIn(document))
    if (!managers.some((it) => it.path.join() === path.join())) setAt(file, path, {});
  return gatewayInFile(treeOf(file));
}

async function fitAsking(situation: Situation, wishes: Wishes): Promise<Fitted> {
  const outcome = chooseMode(situation, wishes);
  return "about" in outcome
    ? fitAsking(situation, { ...wishes, ...(await answerTo(outcome)) })
    : outcome;
}

function refuseDifferentInstalls({ chains }: Gateway, flags: IntoFlags): void {
  const filters = chains.flatMap(({ ours }) => ours);
  const refusal = filters.find((it) => it.refusal)?.refusal;
  if (flags.replace) return;
  if (refusal)
    throw badConfiguration(
      `the file's settings cannot be kept (${refusal}); give all your settings with --replace and -c`,
    );
  if (new Set(filters.map((it) => JSON.stringify(it.configuration?.settings))).size > 1)
    throw badUsage(
      "the file's listeners have different settings. Choose one with --listener, or give all the same with --replace.",
    );
}

export async function printInto(file: string, flags: IntoFlags): Promise<void> {
  refuseBothFromInput("--into", file, flags.config);
  refuseBareReplace(flags);
  const changes = await loadChanges(flags.config);
  const name = nameOf(file);
  const asWritten = await readText(
    file,
    LIMITS.yaml,
    "an Envoy configuration",
    "",
    decodeAsWritten,
  );
  const text = withPlainLineEnds(asWritten);
  const document = placedIn(name, () => documentIn(text));
  const managers = placedIn(name, () => managersIn(document, flags.listener));

  const gateway = gatewayWithOnly(document, managers);
  refuseDifferentInstalls(gateway, flags);
  if (tracerAt(gateway) && gateway.chains.some(({ tracer }) => !tracer))
    warn(
      "only some of these listeners trace, and all of them get the same settings. To treat them apart, use --listener.",
    );
  const present = installedAt({ gateway, commandArguments: "" });
  const log = {
    loggers: loggersAt({ gateway }),
    isSidecar: false,
    filterName: present?.filterName,
  };
  const fitted = await fitAsking({ gateway, installed: present, log }, { ...flags, changes });
  const { configuration, isJoined } = fitted;
  if (isJoined && !tracerAt(gateway))
    throw badUsage(
      `${name} has no tracer to join. Put the "tracing" of its listeners back first, or give --no-join-tracer.`,
    );
  const modulePath =
    flags.modulePath === false ? undefined : (flags.modulePath ?? present?.modulePath);
  const options = {
    ...{ configuration, isJoined, caFile: flags.caFile, earlier: present?.configuration },
    module: modulePath ?? moduleBytes(),
    keepsCode: flags.modulePath === undefined,
  };

  const wanted = plainValue(document) as Written;
  for (const { tree, path } of managers)
    setAt(wanted, path, managerWith(plainValue(tree) as Written, options));
  const { spans } = configuration.settings;
  const key = keyIn(wanted, "static_resources");
  const namesOwnCluster = spans?.cluster !== undefined && !isOwnCluster(spans.cluster);
  if (wanted[key] && !(namesOwnCluster && !hasAllClusters(document))) {
    const earlier = present?.configuration;
    const hadMade =
      earlier && isOwnCluster(earlier.settings.spans?.cluster ?? OWN_CLUSTER) && !flags.listener;
    const made = hadMade ? receiverOf(earlier)?.cluster : undefined;
    const isUsedElsewhere = ["cluster", "cluster_name"].some((it) =>
      allUnder(get(wanted[key], "listeners"), it).includes(made),
    );
    wanted[key] = resourcesWith(
      wanted[key] as Written,
      options,
      isUsedElsewhere ? undefined : made,
    );
  } else if (spans && !namesOwnCluster) {
    throw badUsage(
      `${name} has only listeners, so the OTLP receiver's cluster cannot be added to it. Add one to Envoy's clusters, and name it in spans.cluster.`,
    );
  }

  const write = (value: unknown): string =>
    escapingUnsafe(documentOf(value).toString({ lineWidth: 0 })).trimEnd();
  const edited = placedIn(name, () => editedTo(text, JSON.parse(JSON.stringify(wanted)), write));
  for (const caution of cautionsAbout(configuration, changes.written)) warn(caution);
  const listeners = [...new Set(managers.map((it) => namesOf(document, it)[0] ?? "with no name"))];
  const findings = findingsInFile(documentIn(edited)).filter(({ id }) => id !== "other-writer");
  const notes = findings.map(
    ({ level, problem }) =>
      `${level === "fault" ? "check will refuse the result" : "check will warn"}: ${problem}`,
  );
  warn(
    summaryOfFile(
      { gateway, present },
      { ...fitted, isReplacing: flags.replace },
      listeners,
      notes,
    ),
  );
  print(asWritten.includes("\r\n") ? edited.replaceAll("\n", "\r\n") : edited);
}
