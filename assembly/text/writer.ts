import { charOf, LOWER_A, toLower, toUpper, ZERO } from "./chars";
import { allocate, scratchTop } from "./scratch";
import { addressOf, byteAt, sizeOf, Text, view } from "./text";

/** Starts a text in scratch memory. Nothing else may allocate until `done`. */
export function write(): Writer {
  return changetype<Writer>(scratchTop());
}

/** A writer is only the address at which its text starts. */
@unmanaged
export class Writer {
  char(char: u32): Writer {
    const address = allocate(1);
    if (address) store<u8>(address, char);
    return this;
  }

  literal(literal: string): Writer {
    for (let i = 0; i < literal.length; i++) this.char(charOf(literal, i));
    return this;
  }

  text(text: Text): Writer {
    const address = allocate(sizeOf(text));
    if (address) memory.copy(address, addressOf(text), sizeOf(text));
    return this;
  }

  lowerCase(text: Text): Writer {
    for (let i = 0; i < sizeOf(text); i++) this.char(toLower(byteAt(text, i)));
    return this;
  }

  upperCase(text: Text): Writer {
    for (let i = 0; i < sizeOf(text); i++) this.char(toUpper(byteAt(text, i)));
    return this;
  }

  /** `1` or `0`. */
  bit(value: bool): Writer {
    return this.char(ZERO + <u32>value);
  }

  /** The last `digits` hex digits, in lower case. */
  hex(value: u64, digits: i32 = 16): Writer {
    const address = allocate(digits);
    if (!address) return this;
    for (let i = digits - 1; i >= 0; i--, value >>= 4) {
      const digit = (<u32>value) & 0xf;
      store<u8>(address + i, digit + select<u32>(ZERO, LOWER_A - 10, digit < 10));
    }
    return this;
  }

  decimal(value: u64): Writer {
    if (value > 9) this.decimal(value / 10);
    return this.char(ZERO + <u32>(value % 10));
  }

  done(): Text {
    const start = changetype<usize>(this);
    return view(start, <i32>(scratchTop() - start));
  }
}
