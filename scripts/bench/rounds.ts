// Paired rounds, and the statistics of what they measure.

import { Random } from "../harness/random.ts";

/** For each contender, one value a round. */
export type Samples = Record<string, number[]>;

const WARM_UP_ROUNDS = 5;
/** Only some rounds export a batch, so rounds are judged in blocks that each hold several exports. */
const ROUNDS_IN_A_BLOCK = 10;
/** The share of blocks that is left out at each end. A shared machine has stalls that no pairing evens out. */
const TRIMMED = 0.1;
const RESAMPLES = 400;

const random = new Random(1);

/** Short rounds in shuffled order, so that a drifting machine favours no contender. */
export async function inRounds(
  names: string[],
  rounds: number,
  measure: (name: string) => Promise<number>,
): Promise<Samples> {
  const samples: Samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
    for (const name of random.shuffled(names)) {
      const value = await measure(name);
      if (round >= 0) samples[name]?.push(value);
    }
  }
  return samples;
}

const mean = (values: number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

const ascending = (values: number[]): number[] => values.toSorted((a, b) => a - b);

function trimmedMean(values: number[]): number {
  const cut = Math.floor(values.length * TRIMMED);
  return mean(ascending(values).slice(cut, values.length - cut));
}

function blocksOf(values: number[]): number[] {
  return Array.from({ length: Math.ceil(values.length / ROUNDS_IN_A_BLOCK) }, (_, block) =>
    mean(values.slice(block * ROUNDS_IN_A_BLOCK, (block + 1) * ROUNDS_IN_A_BLOCK)),
  );
}

/** What a contender adds to the baseline of the same rounds. */
function added(runs: Samples[], name: string, baseline: string): number {
  const differences = (run: Samples): number[] =>
    (run[name] ?? []).map((value, round) => value - (run[baseline]?.[round] ?? NaN));
  return trimmedMean(runs.flatMap((run) => blocksOf(differences(run))));
}

/** A figure and its 95% margin. Whole runs are resampled, since each process has a bias of its own. */
function withMargin(runs: Samples[], figure: (runs: Samples[]) => number, digits: number): string {
  const value = figure(runs);
  const squares = Array.from(
    { length: RESAMPLES },
    () => (figure(runs.map(() => random.pick(runs))) - value) ** 2,
  );
  const margin = 2 * Math.sqrt((mean(squares) * runs.length) / (runs.length - 1));
  return `${value.toFixed(digits)} ± ${margin.toFixed(digits)}`;
}

export function markdownTable(rows: string[][]): string {
  const [head = [], ...body] = rows;
  return `${[head, head.map(() => "---"), ...body].map((cells) => `| ${cells.join(" | ")} |`).join("\n")}\n`;
}

/** What each contender adds to the baseline, and the ratios of that. */
export function addedTables(
  title: string,
  runs: Samples[],
  baseline: string,
  ratios: [string, string][],
): string {
  const rows = Object.keys(runs[0] ?? {})
    .filter((name) => name !== baseline)
    .map((name) => [name, withMargin(runs, (some) => added(some, name, baseline), 1)]);
  const ofRatios = ratios.map(([a, b]) => [
    `${a} / ${b}`,
    withMargin(runs, (some) => added(some, a, baseline) / added(some, b, baseline), 2),
  ]);
  const total = trimmedMean(runs.flatMap((run) => blocksOf(run[baseline] ?? [])));
  return [
    `${baseline}: ${total.toFixed(1)} µs in all\n`,
    markdownTable([[title, "CPU added, µs"], ...rows]),
    ...(ratios.length > 0 ? [markdownTable([["Ratio", ""], ...ofRatios])] : []),
  ].join("\n");
}
