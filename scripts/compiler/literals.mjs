// A compiler transform: b`text` becomes a constant view of one pool of bytes. The language's own
// strings take two bytes for a character and twenty for a header, and would have to be copied at
// start-up. about`text` is the same in the inspected build, and nothing in the others.

import {
  AssertionKind,
  LiteralKind,
  Node,
  NodeKind,
  Parser,
  Tokenizer,
  Source,
} from "assemblyscript";

const INSPECTED_ENTRY = "assembly/inspected";

/** @typedef {{ owner: Record<string, any>, key: string, text: string | undefined }} Use */

/** @param {Record<string, any>} owner @param {boolean} isInspected @returns {Generator<Use>} */
function* usesIn(owner, isInspected) {
  for (const [key, node] of Object.entries(owner)) {
    if (!(node instanceof Node || Array.isArray(node))) continue;
    const { kind, literalKind, tag, parts } = /** @type {Record<string, any>} */ (node);
    const isTemplate = kind === NodeKind.Literal && literalKind === LiteralKind.Template;
    if (isTemplate && ["b", "about"].includes(tag?.text) && parts.length === 1) {
      yield { owner, key, text: tag.text === "b" || isInspected ? parts[0] : undefined };
    } else {
      yield* usesIn(node, isInspected);
    }
  }
}

/** A text that is part of a longer one takes no room. @param {string[]} texts @returns {string} */
function poolOf(texts) {
  return texts
    .toSorted((a, b) => b.length - a.length)
    .reduce((pool, text) => (pool.includes(text) ? pool : pool + text), "");
}

/** @param {string} code @param {import("assemblyscript").Range} range @returns {Node} */
function expression(code, range) {
  const source = new Source(range.source.sourceKind, range.source.normalizedPath, code);
  const parsed = new Parser().parseExpression(new Tokenizer(source));
  if (!parsed) throw new Error(`not an expression: ${code}`);
  const type = Node.createNamedType(Node.createSimpleTypeName("u64", range), null, false, range);
  return Node.createAssertionExpression(AssertionKind.As, parsed, type, range);
}

/** @param {Parser} parser */
export function poolLiterals(parser) {
  const isInspected = parser.sources.some(({ internalPath }) => internalPath === INSPECTED_ENTRY);
  const uses = parser.sources
    .filter(({ isLibrary }) => !isLibrary)
    .flatMap(({ statements }) => [...usesIn(statements, isInspected)]);
  const pool = poolOf(uses.map(({ text }) => text ?? ""));
  for (const { owner, key, text } of uses) {
    const view = `<u64>(LITERALS + ${pool.indexOf(text ?? "")}) | (<u64>${text?.length} << 32)`;
    owner[key] = expression(text === undefined ? "0" : view, owner[key].range);
  }
  const bytes = [...Buffer.from(pool, "latin1"), 0];
  parser.parseFile(
    `@lazy export const LITERALS = memory.data<u8>([${bytes}]); export type Opaque64 = u64;`,
    "~lib/literals.ts",
    false,
  );
}
