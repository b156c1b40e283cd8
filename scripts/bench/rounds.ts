import { Random } from "../harness/random.ts";

/** One figure to measure: a cell of a table. */
export interface Cell {
  row: string;
  column: string;
  measure(): Promise<number>;
}

export function quantile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.round(share * (values.length - 1))] ?? NaN;
}

export function markdownTable(rows: string[][]): string {
  const [head = [], ...body] = rows;
  return `${[head, head.map(() => "---"), ...body].map((cells) => `| ${cells.join(" | ")} |`).join("\n")}\n`;
}

export class Results {
  private readonly samples = new Map<string, Map<string, number[]>>();

  add(row: string, column: string, ...values: number[]): void {
    const columns = this.samples.get(row) ?? new Map<string, number[]>();
    this.samples.set(row, columns.set(column, [...(columns.get(column) ?? []), ...values]));
  }

  median(row: string, column: string): number {
    return quantile(this.samples.get(row)?.get(column) ?? [], 0.5);
  }

  /** Each median, with the quartiles in brackets. */
  table(title: string, digits = 1): string {
    const columns = [...new Set([...this.samples.values()].flatMap((row) => [...row.keys()]))];
    const show = (values: number[] = []): string => {
      const [low, median, high] = [0.25, 0.5, 0.75].map((share) =>
        quantile(values, share).toFixed(digits),
      );
      return `${median} (${low} to ${high})`;
    };
    return markdownTable([
      [title, ...columns],
      ...[...this.samples].map(([row, cells]) => [
        row,
        ...columns.map((column) => show(cells.get(column))),
      ]),
    ]);
  }
}

const order = new Random(1);

/** Short rounds in shuffled order, after one to warm up, so that a drifting machine favours no cell. */
export async function inRounds(cells: Cell[], rounds: number): Promise<Results> {
  const results = new Results();
  for (const cell of cells) {
    results.add(cell.row, cell.column);
    await cell.measure();
  }
  for (let round = 0; round < rounds; round++) {
    for (const cell of order.shuffled(cells))
      results.add(cell.row, cell.column, await cell.measure());
  }
  return results;
}

/** The first less the second, measured back to back in either order. */
export async function difference(
  measured: () => Promise<number>,
  baseline: () => Promise<number>,
): Promise<number> {
  return order.chance(0.5)
    ? (await measured()) - (await baseline())
    : -(await baseline()) + (await measured());
}
