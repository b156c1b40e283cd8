const TAB: u32 = 0x09;
export const NEWLINE: u32 = 0x0a;
export const SPACE: u32 = 0x20;
export const BANG: u32 = 0x21;
export const QUOTE: u32 = 0x22;
export const PERCENT: u32 = 0x25;
export const AMPERSAND: u32 = 0x26;
export const STAR: u32 = 0x2a;
export const PLUS: u32 = 0x2b;
export const COMMA: u32 = 0x2c;
export const DASH: u32 = 0x2d;
export const DOT: u32 = 0x2e;
export const SLASH: u32 = 0x2f;
export const ZERO: u32 = 0x30;
export const COLON: u32 = 0x3a;
export const SEMICOLON: u32 = 0x3b;
export const LESS_THAN: u32 = 0x3c;
export const EQUALS: u32 = 0x3d;
export const QUESTION_MARK: u32 = 0x3f;
export const AT_SIGN: u32 = 0x40;
export const UPPER_A: u32 = 0x41;
export const OPEN_BRACKET: u32 = 0x5b;
export const BACKSLASH: u32 = 0x5c;
export const CLOSE_BRACKET: u32 = 0x5d;
export const UNDERSCORE: u32 = 0x5f;
export const LOWER_A: u32 = 0x61;
export const LOWER_E: u32 = 0x65;
export const LOWER_U: u32 = 0x75;
export const OPEN_BRACE: u32 = 0x7b;
export const BAR: u32 = 0x7c;
export const CLOSE_BRACE: u32 = 0x7d;
export const TILDE: u32 = 0x7e;

export const CASE_BIT: u32 = 0x20;

/** @inline */
export function isBlank(char: u32): bool {
  return char == SPACE || char == TAB;
}

/** @inline */
export function isDigit(char: u32): bool {
  return char - ZERO < 10;
}

export function isLowerOrDigit(char: u32): bool {
  return char - LOWER_A < 26 || isDigit(char);
}

export function isPrintable(char: u32): bool {
  return char - SPACE <= TILDE - SPACE;
}

/** @inline */
export function toLower(char: u32): u32 {
  return char - UPPER_A < 26 ? char | CASE_BIT : char;
}

export function toUpper(char: u32): u32 {
  return char - LOWER_A < 26 ? char & ~CASE_BIT : char;
}

export function isContinuationByte(char: u32): bool {
  return (char & 0xc0) == 0x80;
}
