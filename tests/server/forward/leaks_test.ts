/** The warning for a public name whose AAAA still comes from the upstream. */
import { mockDns } from "../../../src/testing/mod.ts";
import { assert, test } from "../../support/harness.ts";
import { fakeUpstream, replyTo } from "../../support/peers.ts";
import { cliOn } from "../../support/runtimes.ts";
import { dataOf, server } from "../../support/wire.ts";

const LEAK = /AAAA for \S+ is left to the upstream/;
const onlyA = (match) => `- { match: ${JSON.stringify(match)}, resource_class: A, respond: 127.0.0.1 }`;

async function realHost(defer) {
  const { port } = await fakeUpstream(defer, (query, send) => {
    const [{ name, type }] = query.questions;
    send(replyTo(query, { answers: type === "AAAA" ? [{ name, type, data: "2001:db8::1" }] : [] }));
  });
  return `127.0.0.1:${port}`;
}

test("it is given for just those rules whose AAAA does come from the upstream unasked", async (defer) => {
  const resolver = await realHost(defer);
  const shop = onlyA("api.shop.example");
  for (
    const [rules, leaks] of [
      [[shop], true],
      [[onlyA("*.shop.example")], true],
      [[onlyA("/^api\\.shop\\.example$/")], true],
      [[shop, "- { match: other.shop.example, respond: '::1' }"], true],
      [[shop, `- { match: "*", passthrough: { resolver: "${resolver}" } }`], true],
      [[shop, "- { match: api.shop.example, respond: '::1' }"], false],
      [[shop, "- { match: '*.shop.example', respond: 10.0.0.1 }"], false],
      [[shop, "- { match: /shop/, fail: NoError }"], false],
      [[onlyA("/^a.i\\.shop\\.example$/"), "- { match: '/^a.i\\.shop\\.example$/', respond: '::1' }"], false],
    ]
  ) {
    const { ask, warnings } = await server(defer, rules.join("\n"), { resolver });
    const reachesHost = dataOf(await ask("api.shop.example", "AAAA")).includes("2001:db8::1");
    assert.deepEqual([LEAK.test(warnings.join()), reachesHost], [leaks, leaks], rules.join("\n"));
  }
});

test("it is not given for a private name, without a resolver, or when AAAA is forwarded on purpose", async (defer) => {
  const resolver = await realHost(defer);
  const meant = `- { match: a.example, resource_class: AAAA, passthrough: { resolver: "${resolver}" } }`;
  for (
    const [rules, options] of [
      [["a.test", "*.home.arpa", "/^a\\.internal$/", "/mydomain/"].map(onlyA), { resolver }],
      [[onlyA("a.corp.example")], { resolver, local_zones: "corp.example" }],
      [[onlyA("a.example")], {}],
      [[onlyA("a.example"), meant], { resolver }],
    ]
  ) assert.deepEqual((await server(defer, rules.join("\n"), options)).warnings, [], rules.join("\n"));
});

test("each of its two cures ends the leak, however the address is written", async (defer) => {
  const resolver = await realHost(defer);
  for (const respond of ["127.0.0.1", "[127.0.0.1]", "{ ip: 127.0.0.1, ttl: 5 }"]) {
    const rule = (types) => `- { match: a.example, ${types} respond: ${respond} }`;
    const { warnings } = await server(defer, rule("resource_class: A,"), { resolver });
    assert.match(warnings[0], /:1:3: .*: remove resource_class, or add AAAA to it$/);
    for (const types of ["", "resource_class: [A, AAAA],"]) {
      const { ask, warnings } = await server(defer, rule(types), { resolver });
      const answers = [dataOf(await ask("a.example")), dataOf(await ask("a.example", "AAAA"))];
      assert.deepEqual([warnings, answers], [[], [["127.0.0.1"], []]], rule(types));
    }
  }
});

test("check, start, status and a mock give it, and another file's rule ends it", async (defer) => {
  const resolver = await realHost(defer);
  const { matchd, path } = cliOn(defer, undefined, {
    "a.yml": onlyA("a.example"),
    "b.yml": "- { match: a.example, respond: '::1' }",
    "none.yml": "resolver: none",
  });
  const checks = [
    ["a.yml"],
    ["--registry", "a.yml"],
    ["a.yml", "-c", "none.yml"],
    ["--registry", "a.yml", "--registry", "b.yml"],
  ].map((args) => matchd("check", "--strict", ...args));
  assert.deepEqual((await Promise.all(checks)).map(({ code, stdout }) => [code, LEAK.test(stdout)]), [
    [1, true],
    [1, true],
    [0, false],
    [0, false],
  ]);
  const started = await matchd("start", "--registry", "a.yml", "--listen", "127.0.0.1:0", "--resolver", resolver);
  assert.match(started.stderr, LEAK);
  assert.match((await matchd("status")).stdout, LEAK);
  const dns = await mockDns({ file: path("a.yml"), resolver });
  defer(() => dns.close());
  assert.match(dns.warnings()[0].message, LEAK);
});
