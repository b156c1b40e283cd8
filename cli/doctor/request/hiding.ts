import type { Header } from "../../host/header.ts";
import { FORMATS } from "../../module/catalogue.ts";

/** Hides the values of the user's headers, and their words, in what a log or a backend gives back. */
export function hiding(headers: Header[]): (text: string) => string {
  const isPublic = (name: string): boolean =>
    name === "host" || Object.values(FORMATS).some((it) => it.headers.includes(name));
  const secrets = headers
    .flatMap(([name, value]) =>
      isPublic(name)
        ? []
        : [
            value,
            JSON.stringify(value).slice(1, -1),
            ...value.split(/[\s;,=]+/).filter((it) => it.length > 7),
          ],
    )
    .filter((it) => it.length > 3)
    .toSorted((a, b) => b.length - a.length);
  return (text) => secrets.reduce((rest, secret) => rest.replaceAll(secret, "…"), text);
}
