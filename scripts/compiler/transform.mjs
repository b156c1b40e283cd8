// The compiler's `--transform`. asconfig.json cannot name one by a relative path.

import { inlineByComment } from "./inline.mjs";
import { poolLiterals } from "./literals.mjs";
import { addVersionSection, declareVersion } from "./version.mjs";

export default class Transform {
  /** @param {import("assemblyscript").Parser} parser */
  afterParse(parser) {
    poolLiterals(parser);
    declareVersion(parser);
  }
  afterInitialize = inlineByComment;
  afterCompile = addVersionSection;
}
