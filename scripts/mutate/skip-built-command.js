// The built command runs in a thread of its own, which gets no mutant, so the tests that use it are skipped.
// They are told by their change of folder, which Stryker's worker threads could not make in any case.

import { beforeEach } from "vitest";

process.chdir = () => undefined;
beforeEach(({ skip }) => {
  process.chdir = () => skip("it runs the built command");
});
