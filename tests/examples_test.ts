import { X509Certificate } from "node:crypto";
import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { loadRegistry } from "../mod.ts";
import { assert, folder, output, ROOT, test } from "./support/harness.ts";
import { LIKE_MACOS_NEEDS, runLikeMacOs } from "./support/like_macos.ts";
import { built } from "./support/runtimes.ts";
import { dataOf, server } from "./support/wire.ts";

const NODE = ["node", "--test", "--test-reporter=tap"];
const DENO = ["deno", "test", "--allow-net", "--allow-env", "--allow-read", "--allow-sys=networkInterfaces"];
const INTERCEPTING = readdirSync(join(ROOT, "examples/intercept")).map((name) => `./examples/intercept/${name}`);

function passes(name, command, summary) {
  test(name, async (defer) => {
    const { code, stdout, stderr } = await runLikeMacOs(defer, command);
    assert.deepEqual([code, summary.test(stdout + stderr)], [0, true], stdout + stderr);
  }, LIKE_MACOS_NEEDS);
}

passes("the example suite passes under bun test", ["bun", "test", "./examples/suites/bun.test.ts"], / 2 pass\n/);

for (const flags of [[], ["--no-config", "--node-modules-dir=manual", "--no-check"]]) {
  passes(
    `the example suite passes under deno test with sanitizers, ${flags.length ? "without" : "with"} --unstable-net`,
    [...DENO, ...flags, "examples/suites/deno.test.ts"],
    /\b3 passed/,
  );
}

passes(
  "the example suite and the ACME example pass under node --test",
  [...NODE, "examples/suites/node.test.mjs", "examples/acme/dns01.test.mjs"],
  /# pass 5\n/,
);

for (
  const [runner, summary] of [
    [NODE, /# pass 3\n/],
    [["bun", "test"], / 3 pass\n/],
    [["deno", "test", "-A", "--no-check"], /\b3 passed/],
  ]
) passes(`the examples of interception pass under ${runner[0]} ${runner[1]}`, [...runner, ...INTERCEPTING], summary);

/** Runs a line in an example's folder, with `matchd` on the PATH and a new folder as HOME. */
async function inExample(defer, example, line) {
  const home = folder(defer, { "bin/matchd": `#!/bin/sh\nexec node '${built("cli")}' "$@"\n` });
  chmodSync(join(home, "bin/matchd"), 0o755);
  const options = { cwd: join(ROOT, "examples", example), env: { HOME: home }, timeout: 240_000 };
  return [await output(["sh", "-c", `PATH="$HOME/bin:$PATH"; exec ${line} 2>&1`], options), home];
}

test("the pytest example passes with three workers on one server, its own or that of matchd run", async (defer) => {
  const pytest = "env PYTHONDONTWRITEBYTECODE=1 /usr/bin/python3 -m pytest -p no:cacheprovider -n 3";
  for (const line of [pytest, `matchd run --resolver none --verify -- ${pytest}`]) {
    assert.match((await inExample(defer, "pytest", line))[0], /gw2[^]* 24 passed/);
  }
}, ["/usr/lib/python3/dist-packages/xdist", "/usr/lib/python3/dist-packages/dns"]);

test(
  "pebble and lego issue a wildcard certificate under run --isolate, with lego's propagation check",
  async (defer) => {
    const [log, home] = await inExample(
      defer,
      "acme/lego",
      'matchd run --isolate --resolver none -v -- sh issue.sh "$HOME"',
    );
    const { subjectAltName } = new X509Certificate(readFileSync(join(home, "certificates/app.test.crt")));
    assert.deepEqual(subjectAltName.split(", ").sort(), ["DNS:*.app.test", "DNS:app.test"]);
    assert.match(log, /UPDATE NOERROR .*added _acme-challenge[^]* app.test NS NOERROR[^]*removed _acme-challenge/);
  },
  ["pebble", "lego", "openssl", "curl", "unshare", "nsenter", "setpriv", "ip"],
);

test("the example registries answer as their comments say", async (defer) => {
  const [plain, zone] = await Promise.all(
    ["registry.yml", "zone/registry.yml"].map((file) => server(defer, loadRegistry(join(ROOT, "examples", file)))),
  );
  const outcome = ({ ask }, name) => ask(name).then((reply) => dataOf(reply).at(-1) ?? reply.rcode);
  for (
    const [handle, name, expected] of [
      [plain, "flaky.app.test", "SERVFAIL"],
      [plain, "flaky.app.test", "SERVFAIL"],
      [plain, "flaky.app.test", "127.0.0.1"],
      [plain, "10-0-0-7.ip.test", "10.0.0.7"],
      [zone, "node3.app.test", "SERVFAIL"],
      [zone, "node4.app.test", "127.0.1.4"],
      [zone, "www.app.test", "127.0.0.1"],
    ]
  ) assert.equal(await outcome(handle, name), expected);
});
