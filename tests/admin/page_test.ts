import { assert, output, test } from "../support/harness.ts";
import { RUNTIMES, script } from "../support/runtimes.ts";

test(
  "the page shows queries and counts as they come, tries a name, and keeps a <script> in a name as text",
  async () => {
    assert.equal(await output(...script(RUNTIMES[0], "page.mjs")), "done\n");
  },
  ["chromium", "dig"],
);
