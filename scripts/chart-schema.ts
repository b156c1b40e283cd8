import { DNS_LABEL, LABEL_KEY, LABEL_WORD, OBJECT_NAME } from "../cli/render/kubernetes.ts";
import { PROVIDER_NAME } from "../cli/render/logs/carried.ts";
import { settingsSchema } from "./schema.ts";

const text = (pattern: string, description?: string): object => ({
  description,
  type: "string",
  pattern: `^(${pattern})?$`,
});

/** The schema of the Helm chart's values. */
export function chartSchema(): object {
  const hasSelector = { required: ["selector"], properties: { selector: { minProperties: 1 } } };
  const provider = { type: "string", pattern: `^${PROVIDER_NAME}$` };
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "The values of the tracebridge chart",
    type: "object",
    additionalProperties: false,
    properties: {
      settings: settingsSchema(),
      name: text(OBJECT_NAME, "The resource's name."),
      namespace: text(DNS_LABEL, "The gateway's namespace."),
      selector: {
        description: "The labels of the gateway's pods.",
        type: "object",
        propertyNames: { pattern: `^${LABEL_KEY}$` },
        additionalProperties: text(LABEL_WORD),
      },
      gateway: text(OBJECT_NAME, "A Gateway API Gateway, in place of labels."),
      sidecar: {
        description: "For the inbound side of the sidecars that selector names.",
        type: "boolean",
      },
      caFile: {
        description: "For an https receiver: the file of trusted authorities, at the proxy.",
        type: "string",
      },
      accessLog: {
        description: "Writes the line of settings.log.format, in place of the mesh's line.",
        type: "boolean",
      },
      logProvider: { ...provider, description: "The provider that writes the mesh's line." },
      keepLogs: {
        description: "Other log providers that go on logging.",
        type: "array",
        items: provider,
      },
      // Helm gives this to every chart that another one includes.
      global: { type: "object" },
    },
    allOf: [
      { if: hasSelector, then: { properties: { gateway: { const: "" } } } },
      {
        if: { required: ["sidecar"], properties: { sidecar: { const: true } } },
        then: hasSelector,
      },
    ],
  };
}
