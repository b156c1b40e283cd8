// Settings that are laid over others, and checked only then.

import { accept } from "../config/accept.ts";
import { normaliseSettings } from "../config/normalise/index.ts";
import { isRemoval, markRemovals } from "../config/normalise/removals.ts";
import { type Configuration, configurationOf, overlaid, type Written } from "../config/settings.ts";
import { isList, isMapping, plainValue, toJson, type Tree, treeOf } from "../input/tree.ts";
import type { ManifestInstall } from "../install/install.ts";
import { isManifest } from "../manifest/read.ts";
import { type Setting, SETTINGS } from "../module/catalogue.ts";
import {
  documentsIn,
  LINES_OF_A_FILE,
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
  onto: (base: Written, last?: Written) => Configuration;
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

export interface SettingsFile {
  name: string;
  text: string;
}

/** The same tree, further down. */
function movedBy(lines: number, tree: Tree): Tree {
  const line = tree.line && tree.line + lines;
  if (isList(tree)) return { line, items: tree.items.map((it) => movedBy(lines, it)) };
  if (!isMapping(tree)) return { ...tree, line };
  const entries = tree.entries.map((it) => ({
    ...it,
    line: it.line && it.line + lines,
    value: movedBy(lines, it.value),
  }));
  return { line, entries };
}

function layerOf({ text, name }: SettingsFile): { tree: Tree; install?: ManifestInstall } {
  const documents = placedIn(name, () => documentsIn(text));
  if (documents.some(isManifest)) {
    const { configuration, install } = onlyOne(loadText(text, name), name);
    return { tree: treeOf(configuration.written), install };
  }
  return placedIn(name, () => {
    const document = settingsDocument(documents, name);
    return { tree: document ? normaliseSettings(markRemovals(document)) : treeOf({}) };
  });
}

/** Each file is laid over those before it. */
export function changesOfFiles(files: SettingsFile[]): Changes {
  const layers = files.map(layerOf);
  const trees = layers.map(({ tree }, index) => movedBy(index * LINES_OF_A_FILE, tree));
  const names = files.length > 0 ? files.map(({ name }) => name) : "the settings";
  return {
    written: trees.reduce(
      (all, it) => (isMapping(it) ? overlaid(all, plainValue(it) as Written) : all),
      {},
    ),
    install: layers.findLast(({ install }) => install)?.install,
    onto(base, last = {}) {
      // What is no mapping stays, so that the module refuses it.
      const merged = [...trees, treeOf(last)].reduce(
        (all, it) => (isMapping(all) ? laidOver(all, it, TOP) : all),
        treeOf(base),
      );
      const { written } = placedIn(names, () => accept(toJson(withProvisionalCluster(merged))));
      return configurationOf(written);
    },
  };
}

export const NO_CHANGES = changesOfFiles([]);

export const changesIn = (text: string, name: string): Changes => changesOfFiles([{ text, name }]);
