/** One list of warnings, wherever rules are loaded. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadRegistry, Registry } from "../../mod.ts";
import { mockDns } from "../../src/testing/mod.ts";
import { assert, ROOT, test, until } from "../support/harness.ts";
import { cliOn } from "../support/runtimes.ts";
import { dataOf, server } from "../support/wire.ts";

const PASTED = join(ROOT, "tests/samples/reported/pasted.yml");
const QUIET = ["--listen", "127.0.0.1:0", "--resolver", "none"];
const placed = ({ file, line, column, message }) => `${file}:${line}:${column}: ${message}`;
const printed = (text) =>
  text.split("\n").filter((line) => line.includes("warning: ")).map((line) => line.replace(/^\S+Z |warning: /g, ""));

test("check, start, status, the log, the HTTP API and run show the same warnings, and a reload replaces them", async (defer) => {
  const { matchd, path } = cliOn(defer, undefined, { "r.yml": readFileSync(PASTED) });
  const file = path("r.yml");
  const { warnings } = loadRegistry(file);
  assert.deepEqual(warnings.map(({ line }) => line), [2, 4]);
  assert.match(warnings[0].message, /quote marks .* data: /);
  assert.match(warnings[1].message, /^Rule 3 never answers/);
  const expected = warnings.map(placed);

  const [checked, strict] = [await matchd("check", file), await matchd("check", "--strict", "--registry", file)];
  assert.deepEqual([checked.code, printed(checked.stdout), strict.code, printed(strict.stdout)], [
    0,
    expected,
    1,
    expected,
  ]);
  const ran = await matchd("run", "--registry", file, "--resolver", "none", "--", "true");
  assert.deepEqual(printed(ran.stderr).filter((line) => line.startsWith(file)), expected);
  const started = await matchd("start", "--registry", file, "--admin", "127.0.0.1:0", ...QUIET);
  assert.deepEqual([started.code, printed(started.stderr)], [0, expected]);
  assert.deepEqual(printed((await matchd("status")).stdout), expected);
  const status = async () => JSON.parse((await matchd("status", "--json")).stdout);
  const { admin, warnings: listed } = await status();
  const overHttp = async () => (await (await fetch(`${admin}/status`)).json()).warnings;
  assert.deepEqual([listed, await overHttp()], [warnings, warnings]);

  writeFileSync(file, '{ "rules": [{ "match": "a.test", "respond": { "txt": null } }] }');
  const reloaded = loadRegistry(file).warnings;
  assert.match(reloaded[0].message, /^txt is null, which is read as the text "null"/);
  await until(async () => printed((await matchd("logs")).stdout).length > expected.length);
  assert.deepEqual(printed((await matchd("logs")).stdout), [...expected, ...reloaded.map(placed)]);
  assert.deepEqual([(await status()).warnings, await overHttp()], [reloaded, reloaded]);

  writeFileSync(file, "rules: []");
  await until(async () => (await status()).warnings.length === 0);
  assert.equal((await matchd("check", "--strict", file)).code, 0);
});

for (const worker of [false, true]) {
  test(`serve${worker ? " in a Worker" : ""} passes on the warnings of each registry, and serves it as written`, async (defer) => {
    const registry = loadRegistry(PASTED);
    const { ask, warnings, reload, adminUrl } = await server(defer, registry, { worker, admin: "127.0.0.1:0" });
    assert.deepEqual(dataOf(await ask("s._domainkey.shop.test", "TXT")), [['"v=DKIM1; k=rsa; " "p=AAAA"']]);
    assert.deepEqual(dataOf(await ask("db.app.test")), ["10.0.0.1"]);
    assert.deepEqual(warnings.splice(0), registry.warnings.map(placed));
    await reload(new Registry([{ match: "/(?=a)/", fail: "Refused" }]));
    assert.match((await (await fetch(`${adminUrl}/status`)).json()).warnings[0].message, /can be slow/);
    assert.match(warnings.join(), /^rules: The pattern of rule 1 can be slow/);
    const body = '{ "match": "a.test", "respond": { "txt": null } }';
    const added = await fetch(`${adminUrl}/rules`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body,
    });
    assert.deepEqual((await added.json()).warnings.map(({ column }) => column), [body.indexOf("null") + 1]);
  });
}

test("a mock lists the warnings of its rules, its file and use(), until a reset", async (defer) => {
  const dns = await mockDns({
    file: PASTED,
    rules: [{ match: "*", fail: "Refused" }, { match: "a.test", respond: "::1" }],
  });
  defer(() => dns.close());
  const files = () => dns.warnings().map(({ file }) => file);
  await dns.use({ "b.test": { txt: '"quoted"' } });
  assert.deepEqual(files(), ["mockDns()", PASTED, PASTED, "use()"]);
  await dns.reset();
  assert.deepEqual(files(), ["mockDns()", PASTED, PASTED]);
});

test("a file may override another without a warning", async (defer) => {
  const rule = "rules: [{ match: a.test, respond: 10.0.0.1 }]";
  const { matchd } = cliOn(defer, undefined, { "a.yml": rule, "b.yml": rule });
  const started = await matchd("start", "--registry", "a.yml", "--registry", "b.yml", ...QUIET);
  assert.deepEqual([started.code, started.stderr], [0, ""]);
});

test("many warnings of one kind become five and a count, and hide no other kind", () => {
  const hidden = Array.from({ length: 2000 }, (_, i) => `- { match: h${i}.test, respond: 10.0.0.1 }`);
  const text = ["- { match: /test$/, fail: Refused }", ...hidden, "- { match: '/a{2000}/', fail: Refused }"].join("\n");
  const { warnings } = Registry.parse(text);
  assert.deepEqual(warnings.map(({ line }) => line), [2, 3, 4, 5, 6, 7, 2002]);
  assert.match(warnings[5].message, /more rules that never answer, 1995 in all/);
  assert.match(warnings[6].message, /can be slow/);
});
