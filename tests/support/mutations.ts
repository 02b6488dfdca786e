import fc from "fast-check";
import { assert, SEED } from "./harness.ts";
import { asker } from "./wire.ts";

/** Up to three times, cuts at most `longestCut` characters from a file and puts in one of `characters`, or nothing. */
export function assertServedOrRefused(files, { name, characters, longestCut, numRuns }) {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(longestCut), fc.constantFrom("", ...characters)), {
    minLength: 1,
    maxLength: 3,
  });
  fc.assert(
    fc.property(fc.constantFrom(...files), edits, (file, changes) => {
      const text = changes.reduce(
        (text, [at, cut, put]) => text.slice(0, at % text.length) + put + text.slice((at % text.length) + cut),
        file,
      );
      try {
        asker(text)(name);
      } catch (error) {
        assert.ok(error.problems?.length > 0, error.stack);
      }
    }),
    { ...SEED, numRuns },
  );
}
