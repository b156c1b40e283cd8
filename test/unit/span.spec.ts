import { close, open, putNumber, putText } from "../../assembly/span/protobuf";
import { bytesIn, numberIn } from "../../assembly/span/protobuf-reader";
import { ABSENT, sizeOf, slice } from "../../assembly/text/text";
import { writeUtf8 } from "../../assembly/text/utf8";
import { write } from "../../assembly/text/writer";
import { stringOf, textOf } from "./support";

function mended(bytes: string, limit: i32 = 100): string {
  const text = textOf(bytes);
  const out = write();
  writeUtf8(out, text, limit);
  return stringOf(out.done());
}

describe("protobuf", () => {
  it("reads back a message whose size takes one, two or three bytes", () => {
    const sizes = [0, 123, 124, 125, 16379, 16380, 20000];
    for (let i = 0; i < sizes.length; i++) {
      const text = textOf("a".repeat(sizes[i]));
      const out = write();
      const message = open(1);
      close(open(2).text(text));
      putNumber(3, u64.MAX_VALUE >> i);
      close(message);
      expect(sizeOf(bytesIn(bytesIn(out.done(), 1), 2))).toBe(sizes[i]);
      expect(numberIn(bytesIn(out.done(), 1), 3)).toBe(u64.MAX_VALUE >> i);
    }
  });

  it("finds nothing in a field of the other type", () => {
    expect(numberIn(textOf("\x0a\x01\x05"), 1)).toBe(0);
    expect(bytesIn(textOf("\x08\x05"), 1)).toBe(ABSENT);
  });

  it("finds nothing in a message that is cut short", () => {
    const text = textOf("a".repeat(200));
    const out = write();
    putText(1, text);
    const whole = out.done();
    for (let size = 0; size < sizeOf(whole); size++)
      expect(bytesIn(slice(whole, 0, size), 1)).toBe(ABSENT);
  });
});

describe("UTF-8", () => {
  it("keeps characters of every size", () => {
    expect(mended("a\xc3\xa9\xe2\x82\xac\xf0\x9f\x98\x80")).toBe("aé€😀");
  });

  it("replaces each byte of an overlong, surrogate, too high or unfinished character", () => {
    const bad = [
      "\xc0\x80",
      "\xe0\x9f\xbf",
      "\xed\xa0\x80",
      "\xf4\x90\x80\x80",
      "\xe2\x82",
      "\x80",
      "\xff",
    ];
    for (let i = 0; i < bad.length; i++) {
      const text = textOf(bad[i]);
      const out = write();
      writeUtf8(out, text, 100);
      expect(sizeOf(out.done())).toBe(3 * bad[i].length);
    }
  });

  it("cuts before a character that does not fit", () => {
    expect(mended("ab\xe2\x82\xac", 4)).toBe("ab");
    expect(mended("abcde", 4)).toBe("abcd");
  });
});
