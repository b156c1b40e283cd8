// The argument and flag that say where a live gateway is read from.

import { type Command, InvalidArgumentError } from "commander";

function adminUrl(value: string): URL {
  const whole = value.includes("://") ? value : `http://${value}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password)
    throw new InvalidArgumentError(
      "Expected the admin port's address, such as http://127.0.0.1:15000.",
    );
  return url;
}

export const withSource = (command: Command): Command =>
  command
    .argument(
      "[dump]",
      "a file with Envoy's config dump, or - for standard input (default: find the gateway with kubectl)",
    )
    .option(
      "--admin <url>",
      "read the gateway through Envoy's admin port, such as 127.0.0.1:15000",
      adminUrl,
    )
    .option("--context <name>", "the context that kubectl uses (default: the current one)");
