/** A small seeded generator (sfc32). fast-check is a hundred times too slow for ten million inputs. */
export class Random {
  private state: [number, number, number, number];

  constructor(seed: number) {
    this.state = [0x9e3779b9, 0x243f6a88, seed, 1];
    for (let i = 0; i < 16; i++) this.below(1);
  }

  /** A whole number from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    const state = this.state;
    const sum = (state[0] + state[1] + state[3]++) | 0;
    state[0] = state[1] ^ (state[1] >>> 9);
    state[1] = (state[2] + (state[2] << 3)) | 0;
    state[2] = (((state[2] << 21) | (state[2] >>> 11)) + sum) | 0;
    return Math.floor(((sum >>> 0) / 2 ** 32) * limit);
  }

  chance(probability: number): boolean {
    return this.below(1_000_000) < probability * 1_000_000;
  }

  pick<T>(choices: ArrayLike<T>): T {
    return choices[this.below(choices.length)] as T;
  }

  shuffled<T>(items: readonly T[]): T[] {
    const result = [...items];
    for (let i = result.length - 1; i > 0; i--) {
      const other = this.below(i + 1);
      [result[i], result[other]] = [result[other] as T, result[i] as T];
    }
    return result;
  }

  /** Up to `most` of the items, in any order. */
  some<T>(items: readonly T[], most: number): T[] {
    return this.shuffled(items).slice(0, this.below(most + 1));
  }

  hex(size: number): string {
    let digits = "";
    while (digits.length < size)
      digits += this.below(2 ** 24)
        .toString(16)
        .padStart(6, "0");
    return digits.slice(0, size);
  }
}
