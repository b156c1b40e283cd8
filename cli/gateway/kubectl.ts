// The only calls to kubectl. None of them changes anything.

import { spawnSync } from "node:child_process";
import { badEnvironment, Failure } from "../errors.ts";
import { LIMITS } from "../input/read.ts";
import { get, listAt, textAt } from "./json.ts";
import { GATEWAY_API_LABEL, type Resource } from "./place.ts";

export interface Pod {
  name: string;
  namespace: string;
  labels: Record<string, string>;
}

function kubectl(...words: string[]): string {
  const { error, status, stdout, stderr } = spawnSync("kubectl", words, {
    ...{ encoding: "utf8" as const, maxBuffer: LIMITS.json << 20, timeout: 120_000 },
    stdio: ["ignore", "pipe", "pipe"],
  });
  if (error && "code" in error && error.code === "ENOENT")
    throw badEnvironment("kubectl is not on the PATH; give a config dump, or --admin URL");
  if (status !== 0)
    throw badEnvironment(
      `kubectl ${words.slice(0, 2).join(" ")} failed: ${error?.message ?? stderr.trim().split("\n").at(-1)}`,
    );
  return stdout;
}

export const currentContext = (): string => kubectl("config", "current-context").trim();

/** The running pods with Istio's proxy that have these labels, or else those of a gateway. */
export function proxyPods(namespace?: string, selector?: string): Pod[] {
  const scope = namespace ? ["--namespace", namespace] : ["--all-namespaces"];
  return (selector ? [selector] : ["istio", GATEWAY_API_LABEL])
    .flatMap((labels) =>
      listAt(
        JSON.parse(kubectl("get", "pods", ...scope, "--selector", labels, "--output", "json")),
        "items",
      ),
    )
    .filter(
      (pod) => textAt(pod, "status.phase") === "Running" && !get(pod, "metadata.deletionTimestamp"),
    )
    .filter((pod) =>
      [...listAt(pod, "spec.containers"), ...listAt(pod, "spec.initContainers")].some(
        (it) => textAt(it, "name") === "istio-proxy" && !listAt(it, "args").includes("waypoint"),
      ),
    )
    .map((pod) => ({ labels: {}, ...(get(pod, "metadata") as Omit<Pod, "labels">) }));
}

export const adminPage = ({ name, namespace }: Pod, path: string): string =>
  kubectl(
    "exec",
    name,
    "--namespace",
    namespace,
    "--container",
    "istio-proxy",
    "--",
    "pilot-agent",
    "request",
    "GET",
    path,
  );

/** Empty if there is none. */
export const resourceText = ({ kind, name, namespace }: Resource): string =>
  kubectl("get", kind, name, "--namespace", namespace, "--output", "yaml", "--ignore-not-found");

/** None if the user may not list them. */
export function telemetriesIn(namespace: string): unknown[] {
  try {
    const list = kubectl("get", "telemetry", "--namespace", namespace, "--output", "json");
    return listAt(JSON.parse(list), "items");
  } catch (error) {
    if (error instanceof Failure) return [];
    throw error;
  }
}
