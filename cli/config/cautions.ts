// Settings that the module accepts, and that probably do not mean what they were written to mean.

import { type Configuration, isHttps, isObject, type Settings, type Written } from "./settings.ts";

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

type Spans = NonNullable<Settings["spans"]>;

const PLACEHOLDER = /\$[{(]\w+[})]|%[A-Z_]+(\(.*\))?%/;
const CREDENTIALS = /^(authorization|proxy-authorization|cookie)$/i;

/** Whether every path that `later` matches goes to `earlier`. */
function covers(earlier: string, later: string): boolean {
  const [wide, narrow] = [earlier.split("/"), later.split("/")];
  const isPrefix = earlier.endsWith("*");
  if (isPrefix ? wide.length > narrow.length : wide.length !== narrow.length || later.endsWith("*"))
    return false;
  return wide.every((segment, index) => {
    const other = narrow[index] ?? "";
    if (segment.endsWith("*")) return other.startsWith(segment.slice(0, -1));
    return segment.startsWith("{") ? other !== "" && !other.endsWith("*") : segment === other;
  });
}

function aboutRoutes({ routes }: Spans): string[] {
  return routes.flatMap((route, index) => {
    const earlier = routes.slice(0, index).find((it) => covers(it, route));
    return [
      ...lookalike("spans.routes", route, AS_REGEX, /\/(:\w|<\w)/),
      ...(earlier
        ? [`spans.routes: "${route}" never matches, because "${earlier}" comes before it`]
        : []),
    ];
  });
}

/** None of these quotes a value. */
function aboutValues({ resource, attributes, headers }: Spans): string[] {
  return Object.entries({ resource, attributes, headers }).flatMap(([key, values]) =>
    Object.entries(values).flatMap(([name, value]) => {
      const place = `spans.${key}.${name}`;
      if (typeof value === "object")
        return CREDENTIALS.test(value.header ?? "")
          ? [`${place}: this puts callers' credentials into spans`]
          : [];
      if (key === "resource" && name.endsWith(".header"))
        return [`${place}: this is plain text; only attributes can come from a header`];
      return PLACEHOLDER.test(value)
        ? [`${place}: this looks like a placeholder, and is sent as it is; use {env: NAME}`]
        : [];
    }),
  );
}

type Sampling = Settings["sampling"];

/** The ratio at which each rule, and last the section itself, samples whatever a caller says. */
const fixedRatios = ({ rules, ratio, decide }: Sampling): (number | undefined)[] =>
  [...rules, { ratio, decide }].map((it) =>
    (it.decide ?? decide) === "always" ? it.ratio : undefined,
  );

function aboutBudgets(sampling: Sampling): string[] {
  const ratios = fixedRatios(sampling);
  const idle = sampling.rules.flatMap(({ perSecond }, index) =>
    perSecond && ratios[index] === 0 ? `rules[${index}].perSecond` : [],
  );
  const isUnused = ratios.every((ratio, index) => ratio === 0 || sampling.rules[index]?.perSecond);
  if (sampling.perSecond && isUnused) idle.push("perSecond");
  if (sampling.writeThreshold && ratios.every((it) => it === 0)) idle.push("writeThreshold");
  return idle.map(
    (key) => `sampling.${key} has no effect, since no request that it applies to is sampled`,
  );
}

function aboutKeep({ keep }: Spans, sampling: Sampling, written: Written): string[] {
  if (!isObject(written.spans) || !("keep" in written.spans)) return [];
  if (!keep.errors && !keep.slowerThanMs)
    return ["spans.keep: nothing is kept, since neither errors nor slowerThanMs is set"];
  const hasBudget = [sampling, ...sampling.rules].some(({ perSecond }) => perSecond);
  return !hasBudget && fixedRatios(sampling).every((it) => it === 1)
    ? ["spans.keep has no effect, since every request is sampled"]
    : [];
}

function aboutEndpoint({ endpoint, cluster }: Spans): string[] {
  const isPlainTo443 =
    !isHttps(endpoint) && !cluster && /^(http:\/\/)?[^/]*:443(\/|$)/i.test(endpoint);
  return isPlainTo443
    ? ["spans.endpoint: without https:// the module uses no TLS, even on port 443"]
    : [];
}

function aboutLog({ format, otlp, query, requestHeaders }: Settings["log"]): string[] {
  if (format !== "ids" || otlp) return [];
  const idle = [
    ...(query ? [] : ["query"]),
    ...(requestHeaders.length > 0 ? ["requestHeaders"] : []),
  ];
  return idle.map(
    (key) => `log.${key} has no effect on the format ids, which only adds ids to a line`,
  );
}

export function cautionsAbout({ settings, written }: Configuration): string[] {
  const { sampling, spans, log } = settings;
  return [
    ...(spans ? aboutKeep(spans, sampling, written) : []),
    ...aboutBudgets(sampling),
    ...aboutLog(log),
    ...sampling.rules.flatMap(({ path = "", header = "" }, index) => [
      ...lookalike(`sampling.rules[${index}].path`, path, AS_REGEX, WITH_PARAMETER),
      ...lookalike(
        `sampling.rules[${index}].header`,
        header.replace(/^[^:]*:?\s*/, ""),
        AS_REGEX,
        AS_GLOB,
      ),
    ]),
    ...(spans ? [aboutEndpoint, aboutRoutes, aboutValues].flatMap((about) => about(spans)) : []),
  ];
}
