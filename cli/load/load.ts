// A user's file, which holds settings or manifests.

import { isDeepStrictEqual } from "node:util";
import { accept } from "../config/accept.ts";
import { normaliseSettings } from "../config/normalise/index.ts";
import {
  type Configuration,
  configurationOf,
  isHttps,
  isOwnCluster,
  OWN_CLUSTER,
  type Written,
} from "../config/settings.ts";
import { badConfiguration, warn } from "../errors.ts";
import { parseDocuments } from "../input/parse.ts";
import { withPlainPunctuation } from "../input/punctuation.ts";
import { at, isMapping, InputError, plainValue, textAt, toJson, type Tree } from "../input/tree.ts";
import type { ManifestInstall } from "../install/install.ts";
import { installsIn, isManifest, MANIFEST_KEYS } from "../manifest/read.ts";

/** The largest settings file. It is sixteen times what the module takes, which leaves room for comments. */
const MAX_SETTINGS_FILE = 1 << 20;

const MANIFEST_KEY = new RegExp(`\\b(${MANIFEST_KEYS.join("|")})["']? *:`);

export interface Loaded {
  configuration: Configuration;
  /** Set if the file is a manifest. */
  install?: ManifestInstall;
  /** Set if the file holds settings: those that the user gave, with any empty section. */
  typed?: Written;
}

/** Where files are merged, each one's lines start at a multiple of this, so that a line tells its file. */
export const LINES_OF_A_FILE = 2 ** 30;

/** Says in which file and line an InputError is. */
export function placedIn<T>(name: string | string[], read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const names = [name].flat();
    const line = (error.line ?? 0) % LINES_OF_A_FILE;
    const place = line
      ? `${names[Math.floor((error.line ?? 0) / LINES_OF_A_FILE)]}:${line}`
      : names.join(", ");
    throw badConfiguration(`${place}: ${error.message}`);
  }
}

export function documentsIn(text: string): Tree[] {
  if (text.length > MAX_SETTINGS_FILE && !MANIFEST_KEY.test(text))
    throw new InputError(
      undefined,
      "this file is not a manifest, and it is too large for settings: the limit is 1 MiB",
    );
  return parseDocuments(MANIFEST_KEY.test(text) ? text : withPlainPunctuation(text));
}

export function loadText(text: string, name: string, endpoint?: string): Loaded[] {
  return placedIn(name, () => {
    const documents = documentsIn(text);
    if (!documents.some(isManifest)) return [settingsIn(documents, name, endpoint)];
    return installsIn(documents).map((install) => ({
      configuration: install.configuration,
      install,
    }));
  });
}

/** An https endpoint needs a cluster, whose name is known only once the module has read the endpoint. */
export function withProvisionalCluster(settings: Tree): Tree {
  const spans = at(settings, "spans");
  if (isMapping(spans) && isHttps(textAt(spans, "endpoint")) && !at(spans, "cluster")) {
    const { line } = spans;
    spans.entries.push({ line, key: "cluster", value: { line, value: OWN_CLUSTER } });
  }
  return settings;
}

const withFinalCluster = (configuration: Configuration): Configuration =>
  isOwnCluster(configuration.settings.spans?.cluster)
    ? configurationOf(configuration.written)
    : configuration;

export function settingsDocument([only, second]: Tree[], name: string): Tree | undefined {
  if (second)
    throw new InputError(
      second.line,
      "a second YAML document starts here. Put all the settings in one document.",
    );
  if (at(only, "configs"))
    throw new InputError(
      undefined,
      'this file is a config dump, not settings. Give it to "tracebridge doctor".',
    );
  if (!only) warn(`${name} holds no settings, so the defaults apply`);
  return only;
}

function withEndpoint(settings: Tree, endpoint: string | undefined): Tree {
  const spans = at(settings, "spans");
  if (endpoint && isMapping(spans) && !at(spans, "endpoint")) {
    const { line } = spans;
    spans.entries.push({ line, key: "endpoint", value: { line, value: endpoint } });
  }
  return settings;
}

function settingsIn(documents: Tree[], name: string, endpoint?: string): Loaded {
  const only = settingsDocument(documents, name);
  if (!only) return { configuration: configurationOf({}) };
  const settings = withProvisionalCluster(withEndpoint(normaliseSettings(only), endpoint));
  const configuration = withFinalCluster(accept(toJson(settings)));
  return { configuration, typed: isMapping(settings) ? (plainValue(settings) as Written) : {} };
}

export const isOutbound = ({ install }: Loaded): boolean => install?.outboundHosts !== undefined;

export function onlyOne(loaded: Loaded[], name: string): Loaded {
  const [first, ...others] = loaded.filter((it) => !isOutbound(it));
  if (!first)
    throw badConfiguration(
      `${name}: this is an outbound install, which has no module and no settings. Only "check" and "render envoyfilter" read it.`,
    );
  if (loaded.some(isOutbound))
    warn(
      `${name}: the outbound install is left out. To print that one again, give --outbound to "render envoyfilter".`,
    );
  if (
    others.some(
      (other) => !isDeepStrictEqual(other.configuration.settings, first.configuration.settings),
    )
  )
    throw badConfiguration(
      `${name}: this file holds several installs with different settings. Give a file with one install.`,
    );
  return {
    configuration: withFinalCluster(first.configuration),
    install: first.install && { ...first.install, others: others.length },
  };
}
