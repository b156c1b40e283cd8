// The commands that change an install. Each kind of install has its own.

import { isObject, overlaid, type Written } from "../../config/settings.ts";
import { DEFAULT_PLACEMENT, selectorText } from "../../render/kubernetes.ts";
import { forShell } from "../../shell.ts";
import { commandFor, GATEWAY_API_LABEL, inKubectl, type Resource, targetFor } from "../place.ts";
import type { Patient, Remedy } from "./finding.ts";

const APPLY = "kubectl apply -f -";
export const ENDPOINT = "HOST:PORT";
const PUT_ENDPOINT = `Put the address of your OTLP receiver in place of ${ENDPOINT}.`;

export const advised = ({ remedy, advice }: Remedy, more: string | undefined | false): Remedy => ({
  remedy,
  advice: [advice, more].filter(Boolean).join(" ") || undefined,
});

/** Some shells' `echo` reads backslashes. */
function printing(settings: object): string {
  const json = JSON.stringify(settings);
  return `${json.includes("\\") ? "printf %s" : "echo"} ${forShell(json)}`;
}

export const patching = (resource: Resource, type: "merge" | "json", patch: object): string =>
  `kubectl patch ${inKubectl(resource)} --type ${type} -p ${forShell(JSON.stringify(patch))}`;

/** The resource of an install that names its module by a URL. `init` does not handle those. */
function pluginOf({ installed }: Patient): Resource | undefined {
  return installed?.resource?.kind === "envoyfilter" ? undefined : installed?.resource;
}

/** The installed resource, or where format version 1 most likely has it. */
function likelyResource({ installed, gateway }: Patient): Resource | undefined {
  const { namespace } = gateway;
  const guess = namespace
    ? { kind: "envoyfilter" as const, name: DEFAULT_PLACEMENT.name, namespace }
    : undefined;
  return installed?.resource ?? guess;
}

/** The value of an export's header may be a key, and is never shown. */
function withoutHeaderValues({ installed }: Patient): Written {
  const { written = {}, settings } = installed?.configuration ?? {};
  const hidden = Object.entries(settings?.spans?.headers ?? {}).flatMap(([name, value]) =>
    typeof value === "string"
      ? [[name, "VALUE"]]
      : value.default
        ? [[name, { default: "VALUE" }]]
        : [],
  );
  return hidden.length > 0
    ? overlaid(written, { spans: { headers: Object.fromEntries(hidden) } })
    : written;
}

function forPlainEnvoy(patient: Patient, changes: Written = {}): Remedy {
  const { installed } = patient;
  const settings = overlaid(withoutHeaderValues(patient), changes);
  return {
    remedy: `${printing(settings)} | tracebridge render envoy -c -${installed?.isJoined ? ` --otlp-traces http://${ENDPOINT}` : ""}`,
    advice: `This prints a whole Envoy configuration. Copy its tracebridge parts into yours.${installed?.isJoined ? ` ${PUT_ENDPOINT}` : ""}`,
  };
}

function forNewPolicy({ gateway: { owner } }: Patient): Remedy {
  const place = `-n ${forShell(owner?.namespace ?? "NAMESPACE")} --gateway ${forShell(owner?.name ?? "GATEWAY")}`;
  return {
    remedy: `tracebridge render envoy-gateway ${place} --url oci://REPOSITORY:TAG | ${APPLY}`,
    advice: 'Put the module\'s image in place of REPOSITORY:TAG. "tracebridge image" makes one.',
  };
}

export const renderingAgain = (resource: Resource, flags = ""): string =>
  `kubectl get ${inKubectl(resource)} -o yaml | tracebridge render ${commandFor(resource)} -c -${flags} | ${APPLY}`;

/** Installs what fits the gateway, with the settings that it has. */
export function reinstall(patient: Patient): Remedy {
  const plugin = pluginOf(patient);
  if (plugin) return { remedy: renderingAgain(plugin) };
  const { controller } = patient.gateway;
  if (controller === "istio") return { remedy: `tracebridge init${patient.words} | ${APPLY}` };
  return controller === "envoy-gateway" ? forNewPolicy(patient) : forPlainEnvoy(patient);
}

function patchOfSettings(plugin: Resource, { installed }: Patient, changes: Written): string {
  if (plugin.kind === "wasmplugin")
    return patching(plugin, "merge", { spec: { pluginConfig: changes } });
  if (plugin.kind === "trafficextension")
    return patching(plugin, "merge", { spec: { wasm: { pluginConfig: changes } } });
  // A merge would replace the policy's whole list of plugins.
  const written = installed?.configuration?.written ?? {};
  return patching(plugin, "json", additions(`/spec/wasm/${plugin.index}/config`, written, changes));
}

/** A JSON patch that touches only what changes. */
function additions(path: string, written: Written, changes: Written): object[] {
  return Object.entries(changes).flatMap(([key, value]) =>
    isObject(written[key]) && isObject(value)
      ? additions(`${path}/${key}`, written[key], value)
      : { op: "add", path: `${path}/${key}`, value },
  );
}

export function changeSettings(patient: Patient, changes: Written): Remedy {
  const plugin = pluginOf(patient);
  if (plugin) return { remedy: patchOfSettings(plugin, patient, changes) };
  if (patient.gateway.controller !== "istio") return forPlainEnvoy(patient, changes);
  return { remedy: `${printing(changes)} | tracebridge init${patient.words} -c - | ${APPLY}` };
}

/** With `spans` come other resources, which a patch alone would not make. */
export function exportSpans(
  patient: Patient,
  spans: Written = { endpoint: ENDPOINT },
  more: Written = {},
): Remedy {
  const plugin = pluginOf(patient);
  const advice = spans.endpoint === ENDPOINT && PUT_ENDPOINT;
  if (plugin) {
    const patched = `${patchOfSettings(plugin, patient, { spans, ...more })} --dry-run=client -o yaml`;
    return advised(
      { remedy: `${patched} | tracebridge render ${commandFor(plugin)} -c - | ${APPLY}` },
      advice,
    );
  }
  if (patient.gateway.controller !== "istio")
    return advised(forPlainEnvoy(patient, { spans, ...more }), advice);
  if (spans.protocol) return advised(changeSettings(patient, { spans }), advice);
  return advised(
    {
      remedy: `tracebridge init${patient.words} --endpoint ${forShell(String(spans.endpoint))} | ${APPLY}`,
    },
    advice,
  );
}

export function printAccessLog(patient: Patient): Remedy {
  if (patient.gateway.controller !== "istio")
    return {
      ...forPlainEnvoy(patient),
      advice: "This prints a whole Envoy configuration. Copy its access log into yours.",
    };
  const plugin = pluginOf(patient);
  const manifest = plugin
    ? `kubectl get ${inKubectl(plugin)} -o yaml`
    : `tracebridge init${patient.words}`;
  return {
    remedy: `${manifest} | tracebridge render telemetry -c -`,
    advice:
      "This prints two parts. Add the first to the mesh config, and apply the second (docs/logs.md).",
  };
}

/** For what only a person can mend. Outside Kubernetes, `check` finds the place in their file. */
export function editInstall(
  patient: Patient,
  advice: string,
  resource = likelyResource(patient),
): Remedy {
  if (resource) return { remedy: `kubectl edit ${inKubectl(resource)}`, advice };
  return {
    remedy: "tracebridge check FILE",
    advice: `Put the proxy's configuration in place of FILE. ${advice}`,
  };
}

/** For what is set outside our resources. `kinds` are what configures that under each controller. */
export function lookAt(
  { gateway }: Patient,
  kinds: { istio: string; "envoy-gateway": string },
  advice: string,
): Remedy {
  const { controller } = gateway;
  const remedy =
    controller === "unknown" ? '"${EDITOR:-vi}" FILE' : `kubectl get ${kinds[controller]} -A`;
  return advised(
    { remedy, advice },
    controller === "unknown" && "FILE is the proxy's configuration.",
  );
}

/** kubectl's flag for the labels of the proxy's pods, which their Deployment has too. */
function byLabels({ gateway: { labels } }: Patient): string {
  const target = targetFor(labels) ?? { labels };
  const chosen = "gateway" in target ? { [GATEWAY_API_LABEL]: target.gateway } : target.labels;
  return `-l ${forShell(selectorText(chosen) || "KEY=VALUE")}`;
}

export const restartPods = (patient: Patient): Remedy => ({
  remedy: `kubectl rollout restart deployment -n ${forShell(patient.gateway.namespace ?? "")} ${byLabels(patient)}`,
});

export function searchLog(patient: Patient, pattern: string): Remedy {
  const search = `grep -i ${forShell(pattern)}`;
  const { namespace } = patient.gateway;
  const pods = patient.pod ? forShell(patient.pod) : `${byLabels(patient)} --tail=-1`;
  if (namespace)
    return { remedy: `kubectl logs -n ${forShell(namespace)} ${pods} -c istio-proxy | ${search}` };
  return patient.gateway.controller === "envoy-gateway"
    ? {
        remedy: `kubectl logs -n envoy-gateway-system -l app.kubernetes.io/component=proxy -c envoy --tail=-1 | ${search}`,
      }
    : { remedy: `${search} FILE`, advice: "FILE is the proxy's log." };
}
