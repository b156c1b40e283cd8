// Character classes that look like typos, and are not. RE2 spends an instruction on each range, Envoy
// allows a pattern 100 of them, and `re.extract` compiles its pattern on every call. So these take
// more than their names say, in fewer ranges, and serve only where another test has seen the value.

export const LETTER = "[A-z]";
export const LETTER_OR_DIGIT = "[0-z]";
/** Leaves out the `;` and `=` between digits and letters. */
export const ID_CHARACTER = "[0-9A-z]";
export const LOWER_HEX = "[0-f]";
export const ZERO_OR_DASH = "[0-]";

// A negated class would take in all of Unicode. These are ASCII alone.

export const PRINTABLE = "[ -~]";
export const NOT_SEMICOLON = "[!-:=-z]";
export const NOT_SLASH = "[\\t-.0-z]";
export const NOT_COMMA = "[\\t-+\\--~]";
export const NOT_COMMA_OR_DASH = "[\\t-+.-~]";
export const NOT_COMMA_COLON_OR_PERCENT = "[\\t-$&-+\\--9;-~]";
