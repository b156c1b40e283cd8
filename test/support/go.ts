import { spawnSync } from "node:child_process";
import { tmpdir } from "node:os";

export function go(words, cwd = tmpdir()) {
  const { error, status, stdout, stderr } = spawnSync("go", words, { cwd, encoding: "utf8" });
  if (error) throw new Error("These tests need Go on the PATH.");
  if (status !== 0) throw new Error(`go ${words.join(" ")} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** The folder of a Go module, which is downloaded if need be. */
export const goModule = (nameAndVersion) =>
  JSON.parse(go(["mod", "download", "-json", nameAndVersion])).Dir;
