import { Document, isScalar, visit } from "yaml";

export interface Comments {
  /** At the top of the document. */
  header: string;
  /** Above the first key of each name. */
  keys?: Record<string, string>;
}

const asComment = (text: string): string => text.replace(/^(?=.)/gm, " ");

export function toYaml(value: object, { header, keys = {} }: Comments): string {
  // kubectl reads YAML 1.1, in which words such as `on` and `no` are not text unless they are quoted.
  const document = new Document(value, { compat: "yaml-1.1", aliasDuplicateObjects: false });
  document.commentBefore = asComment(header);
  const pending = new Map(Object.entries(keys));
  visit(document, {
    Pair(_index, { key }) {
      if (!isScalar(key)) return;
      const comment = pending.get(String(key.value));
      if (comment) key.commentBefore = asComment(comment);
      pending.delete(String(key.value));
    },
  });
  return document.toString({ lineWidth: 0 });
}
