import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { folder } from "./command.ts";

/** A new certificate that signs itself, and so is its own authority. `name` is such as `DNS:localhost`. */
export function certificate(label, name) {
  const [key, file] = ["key", "pem"].map((ending) => join(folder, `${label}.${ending}`));
  const words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2".split(
    " ",
  );
  const names = ["-subj", `/CN=${label}`, "-addext", `subjectAltName=${name}`];
  execFileSync("openssl", [...words, ...names, "-keyout", key, "-out", file], { stdio: "pipe" });
  return { file, key: readFileSync(key), cert: readFileSync(file) };
}
