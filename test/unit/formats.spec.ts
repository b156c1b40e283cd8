import { ReadResult } from "../../assembly/formats/format";
import { FORMATS } from "../../assembly/formats/list";
import { validState } from "../../assembly/formats/tracestate";
import { ABSENT } from "../../assembly/text/text";
import { Context, Decision } from "../../assembly/context";
import { editsOf, headersOf, stringOf, textOf } from "./support";

describe("each format", () => {
  it("reads back what it writes", () => {
    const written = new Context();
    written.start(0x4d2c9e07a1b3f568, 0x0c7d5e3f91a2b4c6);
    written.span = 0x99aabbccddeeff00;
    written.decision = Decision.No;
    // W3C comes first, and is written by the steps, not by `inject`.
    for (let i = 1; i < FORMATS.length; i++) {
      const format = FORMATS[i];
      const edits = editsOf([]);
      format.write(written, edits);
      const strings: string[] = [];
      for (let j = 0; j < edits.length; j++) {
        if (edits.at(j).value == ABSENT) continue;
        strings.push(stringOf(edits.at(j).name));
        strings.push(stringOf(edits.at(j).value));
      }
      const read = new Context();
      expect(format.read(headersOf(strings), format.headers[0], read)).toBe(
        ReadResult.Found,
        stringOf(format.name),
      );
      expect(read.high).toBe(
        stringOf(format.name) == "ot" ? 0 : written.high,
        stringOf(format.name),
      );
      expect(read.low).toBe(written.low, stringOf(format.name));
      expect(read.span).toBe(written.span, stringOf(format.name));
      expect(read.decision).toBe(
        stringOf(format.name) == "azure" ? Decision.Undecided : Decision.No,
        stringOf(format.name),
      );
    }
  });

  it("tells an absent header from one that it cannot read", () => {
    for (let i = 0; i < FORMATS.length; i++) {
      const format = FORMATS[i];
      const name = format.headers[0];
      const context = new Context();
      expect(format.read(headersOf(["accept", "*"]), name, context)).toBe(
        ReadResult.Absent,
        stringOf(format.name),
      );
      expect(format.read(headersOf([stringOf(name), ""]), name, context)).toBe(
        ReadResult.Unreadable,
        stringOf(format.name),
      );
      expect(format.read(headersOf([stringOf(name), "zz"]), name, context)).toBe(
        ReadResult.Unreadable,
        stringOf(format.name),
      );
    }
  });
});

describe("tracestate", () => {
  it("passes byte for byte, or is dropped whole", () => {
    expect(stringOf(validState(textOf("a@b= 1 ,\t0_-*/=~")))).toBe("a@b= 1 ,\t0_-*/=~");
    const bad = ["a =1", "a.b=1", "_a=1", "a", "=1", "a=1\t2"];
    for (let i = 0; i < bad.length; i++)
      expect(validState(textOf("ok=1," + bad[i]))).toBe(ABSENT, bad[i]);
  });
});
