import { charOf, toLower, toUpper, ZERO } from "./chars";
import { blockOfValue } from "./numbers";
import { allocate, giveBack, scratchTop } from "./scratch";
import { addressOf, BLOCK_SIZE, byteAt, sizeOf, Text, view } from "./text";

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
    const address = allocate(literal.length);
    if (!address) return this;
    for (let i = 0; i < literal.length; i++) store<u8>(address + i, charOf(literal, i));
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
  hex(value: u64, digits: i32 = BLOCK_SIZE): Writer {
    const address = allocate(BLOCK_SIZE);
    if (!address) return this;
    v128.store(address, blockOfValue(value << (4 * (BLOCK_SIZE - digits))));
    giveBack(BLOCK_SIZE - digits);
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
