import { type Document, isAlias, isMap, isNode, isScalar, isSeq, type LineCounter } from "yaml";

// More than the module takes. It ends an alias that holds itself, or that multiplies.
const MAX_DEPTH = 16;
const MAX_SIZE = 1 << 20;

/**
 * JSON in which everything stands on the line that it has in the YAML, repeated keys too. So the
 * module does all the checking, and the line that it names is the line in the user's file.
 */
export function jsonOnSameLines(root: unknown, document: Document, lines: LineCounter): string {
  let json = "";
  let line = 1;

  const writeAll = <T>(
    open: string,
    items: T[],
    close: string,
    writeItem: (item: T) => void,
  ): void => {
    json += open;
    items.forEach((item, index) => {
      if (index > 0) json += ",";
      writeItem(item);
    });
    json += close;
  };

  const write = (node: unknown, depth: number, isKey = false): void => {
    if (depth > MAX_DEPTH || json.length > MAX_SIZE) return;
    const start = isNode(node) ? (node.range?.[0] ?? 0) : 0;
    for (const nodeLine = lines.linePos(start).line; line < nodeLine; line++) json += "\n";

    if (isAlias(node)) {
      write(node.resolve(document), depth, isKey);
    } else if (isMap(node)) {
      writeAll("{", node.items, "}", ({ key, value }) => {
        write(key, depth + 1, true);
        json += ":";
        write(value, depth + 1);
      });
    } else if (isSeq(node)) {
      writeAll("[", node.items, "]", (item) => write(item, depth + 1));
    } else {
      const value = isScalar(node) ? node.value : null;
      const hasNoJson = typeof value === "number" && !Number.isFinite(value);
      json += JSON.stringify(isKey || hasNoJson ? String(value) : value);
    }
  };

  write(root, 0);
  return json;
}
