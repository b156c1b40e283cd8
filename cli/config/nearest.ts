import { distance } from "fastest-levenshtein";

const letters = (word: string): string => [...word].sort().join("");

/** Comparing the bare letters too makes a swap nearer than two other slips. */
function gap(a: string, b: string): number {
  return (distance(a, b) + distance(letters(a), letters(b))) / 2;
}

/** The word that was most likely meant, if any is near. */
export function nearestWord(given: string, words: string[]): string | undefined {
  const gapTo = (word: string): number => gap(given.toLowerCase(), word.toLowerCase());
  const [nearest] = words.toSorted((a, b) => gapTo(a) - gapTo(b));
  return nearest && gapTo(nearest) <= Math.max(1.5, nearest.length / 3) ? nearest : undefined;
}
