import { COMMA } from "../text/chars";
import {
  ABSENT,
  addressOf,
  drop,
  equals,
  firstField,
  sizeOf,
  slice,
  Text,
  trim,
  wordAt,
} from "../text/text";
import { write, Writer } from "../text/writer";

const COUNT_BYTES = 4;
const SIZES_BYTES = 8;

/**
 * The headers that came in, read in place from the ABI's serialised pairs: a count, the size of each
 * name and value, then the names and values, each ended by a zero byte. Names are in lower case.
 */
export class Headers {
  private sizes: Text = ABSENT;
  private strings: Text = ABSENT;

  /** How many copies of its header the latest look-up met. */
  copies: i32 = 0;

  open(pairs: Text): void {
    if (sizeOf(pairs) < COUNT_BYTES) {
      this.sizes = ABSENT;
      return;
    }
    const sizesEnd = COUNT_BYTES + load<i32>(addressOf(pairs)) * SIZES_BYTES;
    this.sizes = slice(pairs, COUNT_BYTES, sizesEnd);
    this.strings = drop(pairs, sizesEnd);
  }

  /** The first copy exactly as it came, or ABSENT. */
  raw(name: Text): Text {
    return this.scan(name, null);
  }

  /** The first of repeated or comma-joined values without blanks round it, or ABSENT. */
  first(name: Text): Text {
    return firstField(this.raw(name), COMMA);
  }

  /** Every copy without blanks round it, joined with commas, or ABSENT. */
  joined(name: Text): Text {
    const value = this.raw(name);
    if (this.copies < 2) return trim(value);
    const all = write();
    this.scan(name, all);
    return all.done();
  }

  private scan(name: Text, all: Writer | null): Text {
    const sizes = this.sizes;
    const strings = this.strings;
    let first = ABSENT;
    let copies = 0;
    for (let i = 0, start = 0; i < sizeOf(sizes); i += SIZES_BYTES) {
      const bothSizes = wordAt(sizes, i);
      const nameSize = <i32>bothSizes;
      const valueStart = start + nameSize + 1;
      const valueEnd = valueStart + <i32>(bothSizes >> 32);
      if (nameSize == sizeOf(name) && equals(slice(strings, start, start + nameSize), name)) {
        const value = slice(strings, valueStart, valueEnd);
        if (copies++ == 0) first = value;
        if (all) (copies > 1 ? all.char(COMMA) : all).text(trim(value));
      }
      start = valueEnd + 1;
    }
    this.copies = copies;
    return first;
  }
}
