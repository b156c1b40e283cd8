import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { Child } from "../../cli/envoy/child.ts";
import { packagePath, VERSION } from "../../cli/package.ts";
import { GOOGLE, TRACEPARENT } from "../support/cases.ts";
import { folder } from "../support/command.ts";
import { stopAtEnd } from "../support/servers.ts";
import { readShipped } from "../support/shipped.ts";

// npm tells its scripts which project it is in, and these installs are in others.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/i.test(name),
  ),
);
const run = (cwd, program, ...words) =>
  execFileSync(program, words, { cwd, env, encoding: "utf8", stdio: "pipe" });
const clone = join(folder, "clone");

// A repository of the files as they are now, with nothing installed or built.
beforeAll(() => {
  const files = run(packagePath(), "git", "ls-files", "--cached", "--others", "--exclude-standard")
    .trim()
    .split("\n");
  for (const path of files.filter((path) => existsSync(packagePath(path))))
    cpSync(packagePath(path), join(clone, path));
  run(clone, "git", "init");
  run(clone, "git", "add", ".");
  run(
    clone,
    "git",
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
    "commit",
    "-m",
    "test",
  );
});

function tarball() {
  run(clone, "npm", "pack", "--pack-destination", folder);
  return join(folder, `tracebridge-${VERSION}.tgz`);
}

test.each([
  ["git", () => `git+file://${clone}`],
  ["tarball", tarball],
])(
  "installed from %s, explain, render and run work with no compiler",
  { timeout: 600_000 },
  async (name, source) => {
    const project = join(folder, name);
    mkdirSync(project);
    run(project, "npm", "install", "--prefix", project, source());
    expect(
      ["assemblyscript", "typescript"].filter((compiler) =>
        existsSync(join(project, "node_modules", compiler)),
      ),
    ).toEqual([]);

    const command = join(project, "node_modules/.bin/tracebridge");
    expect(run(project, command, "explain", "-H", GOOGLE.join(": "))).toContain(TRACEPARENT);
    expect(
      run(project, command, "render", "envoyfilter") === readShipped("istio/envoyfilter.yaml"),
    ).toBe(true);
    const running = stopAtEnd(
      new Child("run", command, ["run", "--port", "0"], { folder: project }),
    );
    await running.waitFor(() => running.stderr.includes("Ctrl-C"));
    expect(running.stdout).toContain(`traceparent: ${TRACEPARENT}`);
  },
);
