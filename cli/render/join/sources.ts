// The formats other than W3C, read in CEL as assembly/formats reads them.

import { factsOf, ID_HEADER_PREFIX } from "../../formats.ts";
import {
  all,
  any,
  type Cel,
  extract,
  first,
  has,
  header,
  matches,
  NEVER,
  not,
  startsWith,
  text,
} from "./cel.ts";

/** An id: whether it is there and usable, and text that starts with its digits. */
export interface Id {
  found: Cel;
  digits: Cel;
}

export interface Decision {
  yes: Cel;
  no: Cel;
}

export interface Source extends Decision {
  trace: Id;
  parent: Id;
  decimalParent?: Id;
  /** Whether the trace's digits go on with a dash and the parent's, so that `parent` is not needed. */
  parentFollows?: Cel;
}

const NO_ID: Id = { found: NEVER, digits: "''" };
const BLANKS = "[ \\t]*";
/** Within the first of comma-joined values. ASCII only, which keeps a pattern small. */
const NOT_COMMA = "[\\t-+\\--~]";
const SIXTEEN_ZEROS = "0".repeat(16);

const hex = (size: number | string): string => `[0-9a-f]{${size}}`;
/** The end of a field: one of these separators, or the end of the first value. */
const end = (separators = ""): string => `${BLANKS}(?:[,${separators}]|$)`;

/** Whether the header is there and starts like this, in any letter case. */
const looksLike = (name: string, pattern: string): Cel =>
  all(has(name), matches(header(name), `(?i)^${pattern}`));

/** Hex digits that follow `lead` and are not all zero. */
function hexId(name: string, lead: string, size: number, tail: string): Id {
  return {
    found: all(
      looksLike(name, lead + hex(size) + tail),
      not(matches(header(name), `(?i)^${lead}0{${size}}`)),
    ),
    digits: lead === "" ? header(name) : extract(header(name), `^${lead}(\\w*)`),
  };
}

function either(...ids: Id[]): Id {
  return {
    found: any(...ids.map(({ found }) => found)),
    digits: first(ids.map(({ found, digits }) => [found, digits])),
  };
}

function traceId64Or128(name: string, tail: string): Id {
  const short = {
    ...hexId(name, "", 16, tail),
    digits: extract(header(name), "^(\\w*)", `${SIXTEEN_ZEROS}\\1`),
  };
  return either(hexId(name, "", 32, tail), short);
}

function decision(name: string, lead: string, yes: string, no: string, tail: string): Decision {
  return {
    yes: looksLike(name, `${lead}(?:${yes})${tail}`),
    no: looksLike(name, `${lead}(?:${no})${tail}`),
  };
}

function gcp(): Source {
  const name = "x-cloud-trace-context";
  const toSpan = `\\w*${BLANKS}/${BLANKS}`;
  const isDecimal = looksLike(name, `${toSpan}0*[1-9]\\d*${end(";")}`);
  const hexParent = hexId(name, toSpan, 16, end(";"));
  return {
    trace: hexId(name, "", 32, end("/;")),
    parent: { ...hexParent, found: all(not(isDecimal), hexParent.found) },
    decimalParent: { found: isDecimal, digits: extract(header(name), "^[\\t-.0-z]*/([\\t 0-9]*)") },
    ...decision(
      name,
      `${NOT_COMMA}*;${BLANKS}o${BLANKS}=${BLANKS}\\d*`,
      "[13579]",
      "[02468]",
      end(";"),
    ),
  };
}

function aws(): Source {
  const name = "x-amzn-trace-id";
  const value = header(name);
  const toField = (key: string): string => `(?:${NOT_COMMA}*;)?${BLANKS}${key}${BLANKS}=${BLANKS}`;
  const fromField = (key: string, pattern: string, rewrite?: string): Cel =>
    extract(value, `(?i)(?:^|;)${BLANKS}${key}${BLANKS}=${BLANKS}${pattern}`, rewrite);
  /** Only a field that is repeated has to be cut out, to test its first copy. */
  const fieldIs = (key: string, pattern: string): Cel =>
    all(
      looksLike(name, toField(key) + pattern + end(";")),
      any(
        not(matches(value, `(?i)${key}.*${key}`)),
        matches(fromField(key, "([^;,]*)"), `(?i)^${pattern}${BLANKS}$`),
      ),
    );

  // An extraction is the dearest step by far, so the usual layouts get just one, which starts at
  // the first character and is as short as it can be.
  const self = "(?:Self=[!-:A-z]*;)?";
  const isUsual = matches(value, `^${self}Root=1-`);
  const hasUsualParent = all(
    matches(value, `^${self}Root=[!-:A-z]*;Parent=[0-9a-f]{16}(?:;|$)`),
    not(matches(value, "Parent=0{16}")),
  );
  const usual = (pattern: string, rewrite: string): Cel =>
    first(
      [[startsWith(value, text("Root")), extract(value, `^[A-z]*=1-${pattern}`, rewrite)]],
      extract(value, `^[!-:=-z]*;[A-z]*=1-${pattern}`, rewrite),
    );
  const root = "([0-9A-z]*)-([0-9A-z]*)";
  return {
    trace: {
      found: all(fieldIs("root", `1-${hex(8)}-${hex(24)}`), not(fieldIs("root", "1-0{8}-0{24}"))),
      digits: first(
        [
          [hasUsualParent, usual(`${root};[A-z]*=([0-z]*)`, "\\1\\2-\\3")],
          [isUsual, usual(root, "\\1\\2")],
        ],
        fromField("root", `1-${root}`, "\\1\\2"),
      ),
    },
    parentFollows: hasUsualParent,
    parent: {
      found: all(
        not(hasUsualParent),
        fieldIs("parent", hex(16)),
        not(fieldIs("parent", SIXTEEN_ZEROS)),
      ),
      digits: fromField("parent", "(\\w*)"),
    },
    yes: fieldIs("sampled", "1"),
    no: fieldIs("sampled", "0"),
  };
}

/** `TRACE-SPAN-DECISION` */
function dashed(name: string, trace: Id, yes: string): Source {
  const toSpan = `\\w*${BLANKS}-${BLANKS}`;
  return {
    trace,
    parent: hexId(name, toSpan, 16, end("-")),
    ...decision(name, `${toSpan}[\\t-+.-~]*-${BLANKS}`, yes, "0", end("-")),
  };
}

/** A header for each part. */
function split(
  traceHeader: string,
  spanHeader: string,
  decisionHeader: string,
  yes: string,
  no: string,
): Source {
  return {
    trace: traceId64Or128(traceHeader, end()),
    parent: hexId(spanHeader, "", 16, end()),
    ...decision(decisionHeader, "", yes, no, end()),
  };
}

function b3(): Source {
  const single = dashed("b3", traceId64Or128("b3", end("-")), "1|d");
  const multi = split("x-b3-traceid", "x-b3-spanid", "x-b3-sampled", "1|true", "0|false");
  const isDebug = looksLike("x-b3-flags", `1${end()}`);
  const pick = (ofSingle: Cel, ofMulti: Cel): Cel =>
    first([[single.trace.found, ofSingle]], ofMulti);
  return {
    trace: either(single.trace, multi.trace),
    parent: {
      found: pick(single.parent.found, multi.parent.found),
      digits: pick(single.parent.digits, multi.parent.digits),
    },
    yes: pick(single.yes, any(isDebug, multi.yes)),
    no: pick(single.no, all(not(isDebug), multi.no)),
  };
}

function jaeger(): Source {
  const name = "uber-trace-id";
  const colon = `${BLANKS}(?::|\\x253[aA])${BLANKS}`;
  const fieldEnd = `${BLANKS}(?:[,:]|\\x253a|$)`;
  /** Leading zeros may be left out: put more than enough before the digits, and keep the end. */
  const padded = (lead: string, size: number): Id => ({
    found: all(
      looksLike(name, `${lead}0*[1-9a-f][0-9a-f]*${fieldEnd}`),
      not(looksLike(name, `${lead}${hex(size + 1)}`)),
    ),
    digits: extract(
      extract(header(name), `^${lead}(\\w*)`, `${"0".repeat(size)}\\1`),
      `([0-z]{${size}})$`,
    ),
  });
  const toFlags = `(?-i:[\\t-$&-+\\--9;-~]*(?::|\\x253[aA])){3}${BLANKS}${hex("0,15")}`;
  return {
    trace: either(hexId(name, "", 32, fieldEnd), padded("", 32)),
    parent: padded(`\\w*${colon}`, 16),
    ...decision(name, toFlags, "[13579bdf]", "[02468ace]", fieldEnd),
  };
}

function idHeader(name: string): Source {
  const uuid: Id = {
    found: all(
      looksLike(name, [8, 4, 4, 4, 12].map(hex).join("-") + end()),
      not(looksLike(name, "[0-]{36}")),
    ),
    digits: extract(header(name), "^(\\w*)-(\\w*)-(\\w*)-(\\w*)-(\\w*)", "\\1\\2\\3\\4\\5"),
  };
  return { trace: either(hexId(name, "", 32, end()), uuid), parent: NO_ID, yes: NEVER, no: NEVER };
}

const SOURCES: Record<string, () => Source> = {
  gcp,
  aws,
  b3,
  "b3-single": b3,
  jaeger,
  ot: () =>
    split("ot-tracer-traceid", "ot-tracer-spanid", "ot-tracer-sampled", "1|true", "0|false"),
  instana: () => split("x-instana-t", "x-instana-s", "x-instana-l", "1", "0"),
  sentry: () => dashed("sentry-trace", hexId("sentry-trace", "", 32, end("-")), "1"),
};

/** The reading of an entry of `extract`, if CEL can read that format. */
export function sourceFor(entry: string): Source | undefined {
  return entry.startsWith(ID_HEADER_PREFIX)
    ? idHeader(factsOf(entry).headers[0])
    : SOURCES[entry]?.();
}
