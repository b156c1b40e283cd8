import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { badEnvironment, reasonOf } from "./errors.ts";

/** A folder in the user's cache. It appears only once `fill` has finished, so it is whole or absent. */
export function cached(name: string, fill: (folder: string) => void): string {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "tracebridge");
  const folder = join(cache, name);
  if (existsSync(folder)) return folder;

  const unfinished = makeFolder(cache, `${folder}.part-`);
  try {
    fill(unfinished);
    renameSync(unfinished, folder);
  } catch (error) {
    // Another process may have finished the same folder first.
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(unfinished, { recursive: true, force: true });
  }
  return folder;
}

function makeFolder(cache: string, prefix: string): string {
  try {
    mkdirSync(cache, { recursive: true });
    return mkdtempSync(prefix);
  } catch (error) {
    throw badEnvironment(
      `cannot write to ${cache}: ${reasonOf(error)}; set XDG_CACHE_HOME to another folder`,
    );
  }
}
