import { Format } from "../formats/format";
import { Context } from "./context";

export const enum Origin {
  None,
  Backup,
  Generated,
  Format,
}

/** What was decided for one request. */
export class Outcome {
  readonly context: Context = new Context();
  /** What the caller sent, when a new trace replaces it. */
  readonly link: Context = new Context();
  /** The span that `newSpan` replaced, or 0. */
  parent: u64 = 0;
  origin: Origin = Origin.None;
  /** Set when the origin is a format. */
  format: Format | null = null;
  /** Bit n is set if entry n of `extract` was tried and could not be read. */
  unreadable: u64 = 0;

  reset(): void {
    this.context.clear();
    this.link.clear();
    this.parent = 0;
    this.origin = Origin.None;
    this.unreadable = 0;
  }

  foundIn(format: Format): void {
    this.origin = Origin.Format;
    this.format = format;
  }
}
