import { FORMATS, ID_HEADER_PREFIX } from "../cli/formats.ts";
import { LOG_FORMATS } from "../cli/render/log-formats.ts";

const TOKEN = "[!#$%&'*+.^_`|~0-9A-Za-z-]+";

/** JSON Schema patterns have no flag for letter case. */
function inAnyCase(words: string[]): string {
  return `(${words.join("|").replace(/[a-z]/gi, (letter) => `[${letter.toLowerCase()}${letter.toUpperCase()}]`)})`;
}

/** The `enum` is there for editors to offer. */
function choice(words: string[], ...others: object[]): object {
  return {
    anyOf: [{ enum: words }, { type: "string", pattern: `^${inAnyCase(words)}$` }, ...others],
  };
}

function headerName(prefix = "", taken: string[] = []): object {
  return { type: "string", pattern: `^${prefix}(?!${inAnyCase(["host", ...taken])}$)${TOKEN}$` };
}

const list = (items: object): object => ({ type: "array", maxItems: 64, items });
const object = (properties: object): object => ({
  type: "object",
  additionalProperties: false,
  properties,
});
const setting = (description: string, value: object, fallback?: unknown): object => ({
  description,
  default: fallback,
  ...value,
});

/** The JSON Schema of the settings. It cannot say that two header names must differ; the module does. */
export function schema(): object {
  const formats = Object.keys(FORMATS);
  const backupHeader = headerName("", [
    ...new Set(Object.values(FORMATS).flatMap(({ headers }) => headers)),
  ]);
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "tracebridge settings",
    ...object({
      extract: setting(
        "Formats to read, best first.",
        list(choice(formats, headerName(inAnyCase([ID_HEADER_PREFIX])))),
        ["w3c", "gcp", "aws"],
      ),
      inject: setting("Formats to write besides W3C.", list(choice(formats)), []),
      clear: setting("Headers to remove once they have been read.", list(headerName()), []),
      backup: object({
        write: setting(
          "false removes the backup headers instead of writing them.",
          { type: "boolean" },
          true,
        ),
        restore: setting(
          "When a backup replaces traceparent.",
          choice(["sameTrace", "always", "never"]),
          "sameTrace",
        ),
        traceparentHeader: setting(
          "The backup of traceparent.",
          backupHeader,
          "x-original-traceparent",
        ),
        tracestateHeader: setting(
          "The backup of tracestate.",
          backupHeader,
          "x-original-tracestate",
        ),
      }),
      newTrace: setting(
        "When to start a trace with random ids.",
        choice(["never", "whenMissing", "always"]),
        "never",
      ),
      newSpan: setting(
        "Give this hop a span id of its own. Nothing exports that span.",
        { type: "boolean" },
        false,
      ),
      sampling: object({
        ratio: setting(
          "The share that is sampled when the gateway decides.",
          { type: "number", minimum: 0, maximum: 1 },
          1,
        ),
        decide: setting(
          "When the gateway decides.",
          choice(["whenUndecided", "unlessSampled", "always"]),
          "whenUndecided",
        ),
      }),
      log: object({
        format: setting(
          "The access-log format to publish values for.",
          choice(Object.keys(LOG_FORMATS)),
        ),
        projectId: setting("The Google Cloud project. GOOGLE_CLOUD_PROJECT is used without it.", {
          type: "string",
          pattern: "^[a-z0-9.:-]{1,100}$",
        }),
      }),
      metrics: setting("false defines and counts nothing.", { type: "boolean" }, true),
    }),
    type: ["object", "null"],
  };
}
