import { Option } from "commander";
import { matching } from "../../cli/commands/options.ts";

export function countOption(flags: string, description: string, fallback: number): Option {
  const digits = matching(/^[1-9]\d{0,9}$/, "a whole number above 0");
  return new Option(flags, description)
    .argParser((value) => Number(digits(value)))
    .default(fallback);
}
