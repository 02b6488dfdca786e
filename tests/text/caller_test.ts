import { assert, output, test } from "../support/harness.ts";
import { RUNTIMES, script, specifier } from "../support/runtimes.ts";

for (const runtime of RUNTIMES) {
  test(`a caller's mistake has the caller's line as its first frame: ${runtime.name}`, async () => {
    assert.equal(await output(...script(runtime, "mistakes.mjs", specifier(runtime.file("src/client/mod")))), "done\n");
  });
}
