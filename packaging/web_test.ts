/** `Registry` from the tarball, where there is nothing of Node. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { assert, folder, launch, output, ROOT, test } from "../tests/support/harness.ts";
import { dataOf, decode, question } from "../tests/support/wire.ts";
import { SLOW, tarball } from "./support.ts";

const WORKERD = "workerd@1.20261211.1";

/** With a pattern for each of the two engines, and a zone. */
const RULES = `
rules:
  - { match: '/^(?<n>\\\\d+)\\\\.ip\\\\.test$/', resource_class: A, respond: "10.0.1.{{n}}" }
  - { match: '/^(.)\\\\1\\\\.test$/', respond: 10.0.0.2 }
  - { zone: zone.test, text: "www 60 A 10.0.0.3" }`;
const ANSWERS = {
  "www.app.test": "10.0.0.1",
  "7.ip.test": "10.0.1.7",
  "aa.test": "10.0.0.2",
  "www.zone.test": "10.0.0.3",
  "ab.test": "NXDOMAIN",
};

function outcomeOf(bytes) {
  const reply = decode(Uint8Array.from(bytes));
  return dataOf(reply)[0] ?? reply.rcode;
}

/** A project with the handler from the docs, given more rules, as handler.js and bundled for the web as bundle.js. */
async function project(defer, ...packages) {
  const [, example] = /^### In a browser[^]*?^```ts\n([^]*?)^```/m.exec(
    readFileSync(join(ROOT, "docs/library.md"), "utf8"),
  );
  const cwd = folder(defer, { "package.json": "{}", "handler.ts": example.replace("\nrules:", () => RULES) });
  await output(["npm", "install", "--ignore-scripts", await tarball(defer), ...packages], { cwd, ...SLOW });
  const esbuild = [join(ROOT, "node_modules/.bin/esbuild"), "handler.ts", "--format=esm"];
  await output([...esbuild, "--outfile=handler.js"], { cwd });
  await output([...esbuild, "--bundle", "--platform=browser", "--outfile=bundle.js"], { cwd });
  return cwd;
}

test("in Chromium, bundled or not, the docs' handler answers, and serve() says what it needs", async (defer) => {
  const cwd = await project(defer);
  const imports = { "@matchd/core": "/node_modules/@matchd/core/dist/mod.js" };
  const site = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const { pathname } = new URL(request.url);
    const [body, type] = pathname.endsWith(".js")
      ? [readFileSync(join(cwd, pathname)), "text/javascript"]
      : [`<script type="importmap">${JSON.stringify({ imports })}</script>`, "text/html"];
    return new Response(body, { headers: { "content-type": type } });
  });
  defer(() => site.shutdown());
  const queries = JSON.stringify(Object.keys(ANSWERS).map((name) => [...question(name)]));
  const { replies, refusals } = JSON.parse(
    await output(["node", "packaging/in_chromium.mjs", site.addr.port, queries]),
  );
  assert.deepEqual(replies.map(outcomeOf), [...Object.values(ANSWERS), ...Object.values(ANSWERS)]);
  assert.equal(refusals.length, 3);
  for (const message of refusals) assert.match(message, /need Node, Bun or Deno/);
}, ["git", "chromium"]);

test("in workerd, with and without its layer for Node, the docs' handler answers GET and POST", async (defer) => {
  const cwd = await project(defer, WORKERD);
  const workerd = (await output(["node", "-p", 'require("workerd").default'], { cwd })).trim();
  for (const flags of ["", '"nodejs_compat"']) {
    writeFileSync(
      join(cwd, "config.capnp"),
      `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (
        services = [(name = "dns", worker = (
          modules = [(name = "bundle.js", esModule = embed "bundle.js")],
          compatibilityDate = "2026-01-01",
          compatibilityFlags = [${flags}],
        ))],
        sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "dns")],
      );`,
    );
    const server = launch([workerd, "serve", "config.capnp", "--control-fd=1"], { cwd });
    defer(() => server.stop("SIGKILL"));
    const [, port] = await server.waitFor(/"port":(\d+)/);
    const url = `http://127.0.0.1:${port}/dns-query`;
    for (const [name, expected] of Object.entries(ANSWERS)) {
      const body = question(name);
      for (const request of [[url, { method: "POST", body }], [`${url}?dns=${body.toString("base64url")}`]]) {
        const response = await fetch(...request);
        assert.equal(response.headers.get("content-type"), "application/dns-message", server.stderr);
        assert.equal(outcomeOf(await response.bytes()), expected, name);
      }
    }
    const empty = await fetch(url);
    assert.deepEqual([empty.status, await empty.text()], [400, "Send a DNS query"]);
  }
}, ["git"]);
