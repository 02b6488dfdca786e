/** What can be tried of macOS on Linux. The examples are run in the same way by examples_test.ts. */
import { assert, test } from "./support/harness.ts";
import { LIKE_MACOS_NEEDS, runLikeMacOs } from "./support/like_macos.ts";

const NEEDS = ["Linux", ...LIKE_MACOS_NEEDS];

test("in the imitation, 127.0.0.1 refuses a connection, 127.0.0.2 is silent, and TMPDIR is a link", async (defer) => {
  const script = `const reach = (host) => new Promise((resolve) =>
      net.connect(9, host).on("error", ({ code }) => resolve(code)).setTimeout(500, () => resolve("silent")));
    Promise.all(["127.0.0.1", "127.0.0.2"].map(reach)).then((outcomes) => {
      console.log(...outcomes, fs.lstatSync(os.tmpdir()).isSymbolicLink());
      process.exit();
    });`;
  const { stdout, stderr } = await runLikeMacOs(defer, ["node", "-e", script]);
  assert.equal(stdout, "ECONNREFUSED silent true\n", stderr);
}, NEEDS);

test("a day with the daemon needs one loopback address, and takes a TMPDIR behind a link", async (defer) => {
  const command = ["deno", "test", "-A", "--no-check", "--filter", "a day of", "tests/cli/day_test.ts"];
  const { code, stdout, stderr } = await runLikeMacOs(defer, command, { timeout: 600_000 });
  assert.deepEqual([code, /\b3 passed/.test(stdout)], [0, true], stdout + stderr);
}, NEEDS);
