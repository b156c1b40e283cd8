// Settings that the module accepts, and that probably do not mean what they were written to mean.

import type { Settings } from "./settings.ts";

const AS_REGEX = /\.[*+]|\\|\[.*\]|\(.*\|.*\)|^\^|\$$/;
const WITH_PARAMETER = /\/(:\w|<\w|\{\w)/;
/** Browsers send a star in `accept`, next to a slash. */
const AS_GLOB = /[^/]\*[^/]/;

function lookalike(place: string, text: string, ...signs: RegExp[]): string[] {
  if (!signs.some((sign) => sign.test(text))) return [];
  const special = place.startsWith("spans") ? "{name} and a final * are" : "a final * is";
  return [
    `${place}: ${JSON.stringify(text)} looks like a pattern, and is taken as it is; only ${special} special`,
  ];
}

export function cautionsAbout({ sampling, spans }: Settings): string[] {
  return [
    ...sampling.rules.flatMap(({ path = "", header = "" }, index) => [
      ...lookalike(`sampling.rules[${index}].path`, path, AS_REGEX, WITH_PARAMETER),
      ...lookalike(
        `sampling.rules[${index}].header`,
        header.replace(/^[^:]*:?\s*/, ""),
        AS_REGEX,
        AS_GLOB,
      ),
    ]),
    ...(spans?.routes ?? []).flatMap((route) =>
      lookalike("spans.routes", route, AS_REGEX, /\/(:\w|<\w)/),
    ),
  ];
}
