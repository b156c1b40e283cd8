import { isDeepStrictEqual } from "node:util";
import { badConfiguration } from "../errors.ts";
import { Refusal, Vm } from "../host/vm.ts";
import { readText, STANDARD_INPUT } from "./decode.ts";
import { findConfigurations, type Found } from "./find.ts";
import { nearestWord } from "./nearest.ts";
import { type Configuration, configurationOf } from "./settings.ts";

const REFUSAL = /^tracebridge: (?:bad configuration(?: at line (\d+), column \d+)?: )?(.*)$/;
const WRONG_WORD = /"([^"]*)" (?:is not a key|is not a format|is unknown); allowed: (.*)$/;

/** Every configuration in a file, each one accepted by the module's own reader. */
export function loadAll(file: string): Configuration[] {
  const name = file === STANDARD_INPUT ? "standard input" : file;
  return findConfigurations(name, readText(file)).map((found) => accept(name, found));
}

/** The one configuration in a file, or the defaults without a file. */
export function loadConfiguration(file: string | undefined): Configuration {
  const [first = configurationOf({}), ...others] = file === undefined ? [] : loadAll(file);
  if (others.some((other) => !isDeepStrictEqual(other.settings, first.settings))) {
    throw badConfiguration(`${file}: holds configurations that differ; give a file with one`);
  }
  return first;
}

function accept(file: string, { json, fileLine }: Found): Configuration {
  try {
    new Vm().addPlugin(json);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const [, line, cause = error.message] = REFUSAL.exec(error.message) ?? [];
    const place = line === undefined ? file : `${file}:${fileLine(Number(line))}`;
    throw badConfiguration(`${place}: ${cause}${suggestion(cause)}`);
  }
  return configurationOf(JSON.parse(json.trim() || "null") ?? {});
}

function suggestion(cause: string): string {
  const [, given = "", allowed] = WRONG_WORD.exec(cause) ?? [];
  const nearest = allowed && nearestWord(given, allowed.split(", "));
  return nearest ? `. Did you mean "${nearest}"?` : "";
}
