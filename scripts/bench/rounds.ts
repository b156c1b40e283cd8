import { Random } from "../harness/random.ts";

export type Samples = Record<string, number[]>;

const order = new Random(1);

/** Short rounds in shuffled order, after some to warm up, so that a drifting machine favours no contender. */
export async function inRounds(
  names: string[],
  rounds: number,
  measure: (name: string) => Promise<number>,
): Promise<Samples> {
  const samples: Samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = -Math.ceil(rounds / 20); round < rounds; round++) {
    for (const name of order.shuffled(names)) {
      const value = await measure(name);
      if (round >= 0) samples[name]?.push(value);
    }
  }
  return samples;
}

const mean = (values: number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

/** Half the width of the mean's 95% confidence interval. */
function margin(values: number[]): number {
  const middle = mean(values);
  return 1.96 * Math.sqrt(mean(values.map((value) => (value - middle) ** 2)) / (values.length - 1));
}

export function markdownTable(rows: string[][]): string {
  const [head = [], ...body] = rows;
  return `${[head, head.map(() => "---"), ...body].map((cells) => `| ${cells.join(" | ")} |`).join("\n")}\n`;
}

/** What each contender adds to the baseline of the same round, and the ratios. A median would leave out the rounds that export. */
export function addedTables(
  title: string,
  samples: Samples,
  baseline: string,
  ratios: [string, string][],
): string {
  const added = (name: string): number[] =>
    (samples[name] ?? []).map((value, round) => value - (samples[baseline]?.[round] ?? NaN));
  const row = (name: string): string[] => [
    name,
    `${mean(added(name)).toFixed(1)} ± ${margin(added(name)).toFixed(1)}`,
  ];
  const ratio = (pair: [string, string]): string[] => {
    const [a = [], b = []] = pair.map(added);
    const quotient = mean(a) / mean(b);
    const residuals = a.map((value, round) => value - quotient * (b[round] ?? NaN));
    return [
      pair.join(" / "),
      `${quotient.toFixed(2)} ± ${(margin(residuals) / mean(b)).toFixed(2)}`,
    ];
  };
  const base = `${baseline}: ${mean(samples[baseline] ?? []).toFixed(1)} µs in all\n`;
  const rows = Object.keys(samples)
    .filter((name) => name !== baseline)
    .map(row);
  const ofRatios = ratios.length > 0 ? [markdownTable([["Ratio", ""], ...ratios.map(ratio)])] : [];
  return [base, markdownTable([[title, "CPU added, µs"], ...rows]), ...ofRatios].join("\n");
}
