// Settings that are laid over others, and checked only then.

import { accept } from "../config/accept.ts";
import { normaliseSettings } from "../config/normalise/index.ts";
import { isRemoval, markRemovals } from "../config/normalise/removals.ts";
import { type Configuration, configurationOf, type Written } from "../config/settings.ts";
import { LIMITS, nameOf, readText } from "../input/read.ts";
import { isMapping, plainValue, toJson, type Tree, treeOf } from "../input/tree.ts";
import type { ManifestInstall } from "../manifest/install.ts";
import { isManifest } from "../manifest/read.ts";
import { type Setting, SETTINGS } from "../module/catalogue.ts";
import {
  documentsIn,
  loadText,
  onlyOne,
  placedIn,
  settingsDocument,
  withProvisionalCluster,
} from "./load.ts";

export interface Changes {
  /** Not checked yet. A null removes its key. */
  written: Written;
  /** Set if they come from a manifest. */
  install?: ManifestInstall;
  /** Lays these settings over `base`, and `last` over both. A refusal names the line of the user's file. */
  onto(base: Written, last?: Written): Configuration;
}

/** Sections and maps are merged. Lists, and the values in a map, are replaced. */
function laidOver(base: Tree | undefined, changes: Tree, { settings, isMap }: Part): Tree {
  if (!isMapping(changes) || (settings.length === 0 && !isMap)) return changes;
  const earlier = isMapping(base) ? base.entries : [];
  const changed = changes.entries.flatMap((entry) => {
    const setting = settings.find(({ key }) => key === entry.key);
    if (isRemoval(entry.value) && (setting ?? isMap)) return [];
    const old = earlier.find(({ key }) => key === entry.key)?.value;
    return { ...entry, value: setting ? laidOver(old, entry.value, setting) : entry.value };
  });
  const kept = earlier.filter(({ key }) => changes.entries.every((it) => it.key !== key));
  return { line: changes.line, entries: [...kept, ...changed] };
}

type Part = Pick<Setting, "settings" | "isMap">;
const TOP: Part = { settings: SETTINGS, isMap: false };

function changesOf(tree: Tree, name: string, install?: ManifestInstall): Changes {
  return {
    written: isMapping(tree) ? (plainValue(tree) as Written) : {},
    install,
    onto(base, last = {}) {
      const given = laidOver(treeOf(base), tree, TOP);
      const merged = isMapping(given) ? laidOver(given, treeOf(last), TOP) : given;
      const { written } = placedIn(name, () => accept(toJson(withProvisionalCluster(merged))));
      return configurationOf(written);
    },
  };
}

const AFTER_MERGING = "the settings";
export const NO_CHANGES = changesOf(treeOf({}), AFTER_MERGING);

export function changesIn(text: string, name: string): Changes {
  const documents = placedIn(name, () => documentsIn(text));
  if (documents.some(isManifest)) {
    const { configuration, install } = onlyOne(loadText(text, name), name);
    return changesOf(treeOf(configuration.written), name, install);
  }
  return placedIn(name, () => {
    const document = settingsDocument(documents, name);
    return document ? changesOf(normaliseSettings(markRemovals(document)), name) : NO_CHANGES;
  });
}

export const loadChanges = async (file: string | undefined): Promise<Changes> =>
  file === undefined
    ? NO_CHANGES
    : changesIn(await readText(file, LIMITS.yaml, "settings or a manifest"), nameOf(file));
