import { configurationOf, type Settings } from "../../cli/config/settings.ts";
import { factsOf } from "../../cli/formats.ts";
import { type Header, without } from "../../cli/host/header.ts";
import { randomRequest, randomSettings } from "../harness/generators.ts";
import { brokenInvariant } from "../harness/invariant.ts";
import { Random } from "../harness/random.ts";
import { bothBuilds, reporting } from "./builds.ts";

const REQUESTS_FOR_EACH_CONFIGURATION = 100;

/** Fills the module's scratch memory with digits that would lengthen any id read past its end. */
const OTHER_REQUEST: Header[] = [["x-secret", "7".repeat(4096)]];

const same = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

function touchedNames({ extract, inject, clear, backup }: Settings): string[] {
  const formats = ["w3c", ...extract, ...inject].flatMap((entry) => factsOf(entry).headers);
  return [...formats, ...clear, backup.traceparentHeader, backup.tracestateHeader];
}

function givesTheSameTwice({ extract, newTrace, newSpan }: Settings): boolean {
  const mayDrawIds = newSpan || newTrace === "always";
  return extract[0] === "w3c" && !mayDrawIds;
}

/** Sends generated requests through both builds. Throws at the first fault, and gives how many found a trace. */
export function fuzzHeaders(seed: number, count: number): number {
  const random = new Random(seed);
  const [release, checked] = bothBuilds(seed);
  const bystander = checked.addPlugin("");
  let traced = 0;

  for (let done = 0; done < count;) {
    const config = randomSettings(random);
    const { settings } = configurationOf(config);
    const touched = touchedNames(settings);
    const root = release.addPlugin(JSON.stringify(config));
    const checkedRoot = checked.addPlugin(JSON.stringify(config));

    for (let i = 0; i < REQUESTS_FOR_EACH_CONFIGURATION && done < count; i++, done++) {
      const request = randomRequest(random, settings, 0.4);
      reporting({ config, request }, () => {
        const first = release.request(root, request);
        if (first.headers.some(([name]) => name === "traceparent")) traced++;
        // The two VMs have different pasts, so equal results show that the past leaves no mark.
        checked.request(bystander, OTHER_REQUEST);
        if (!same(first, checked.request(checkedRoot, request)))
          return "the result depends on an earlier request, or on the build";
        if (!same(without(first.headers, ...touched), without(request, ...touched)))
          return "another header was changed";
        if (
          givesTheSameTwice(settings) &&
          !same(release.request(root, first.headers).headers, first.headers)
        ) {
          return "a second pass changes the headers";
        }
        return brokenInvariant(first.headers, settings);
      });
    }
    release.deleteContext(root);
    checked.deleteContext(checkedRoot);
  }
  return traced;
}
