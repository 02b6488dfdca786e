import { mockDns } from "../../src/testing/mod.ts";
import { assert, test } from "../support/harness.ts";
import { digAll, fakeUpstream, replyTo } from "../support/peers.ts";
import { dataOf, decode, dnsPacket, EDNS, framed, question, rowsOf, server, tcpClient, udp } from "../support/wire.ts";

const HTTPS = "UNKNOWN_65";
const SVCB = "UNKNOWN_64";
const asked = (upstream) => upstream.queries.map(({ questions: [{ name, type }] }) => `${name} ${type}`);

for (
  const [kind, rules] of Object.entries({
    "a rule for both families": [{ match: "api.shop.example", resource_class: ["A", "AAAA"], respond: "127.0.0.1" }],
    "a rule without resource_class": [{ match: "api.shop.example", respond: "127.0.0.1" }],
    "a wildcard": [{ match: "*.shop.example", respond: { ip: "127.0.0.1", ttl: 5 } }],
    "a hosts line": "127.0.0.1 api.shop.example",
    "a records map": "records:\n  api.shop.example: { a: 127.0.0.1 }",
  })
) {
  test(`${kind} owns the name's addresses, and other types are still forwarded`, async (defer) => {
    const upstream = await fakeUpstream(defer);
    const { ask } = await server(defer, rules, { resolver: upstream.address });
    assert.deepEqual(dataOf(await ask("api.shop.example")), ["127.0.0.1"]);
    for (const type of ["AAAA", HTTPS, SVCB]) {
      const { rcode, answers, authorities } = await ask("API.shop.example", type);
      assert.deepEqual([rcode, answers, authorities.map(({ type }) => type)], ["NOERROR", [], ["SOA"]], type);
    }
    await ask("api.shop.example", "MX");
    await ask("shop.example", "AAAA");
    assert.deepEqual(asked(upstream), ["api.shop.example MX", "shop.example AAAA"]);
  });
}

test("an address is left to the upstream by resource_class, by a condition that fails, and by a passthrough for its type", async (defer) => {
  const upstream = await fakeUpstream(defer);
  const own = (name, more) => ({ match: `${name}.example`, respond: "127.0.0.1", ...more });
  const { ask } = await server(defer, [
    { match: "above.example", passthrough: upstream.address },
    own("above"),
    own("gem", { resource_class: "A" }),
    own("others", { client: "10.0.0.0/8" }),
    own("spent", { times: 1 }),
    { match: "text.example", respond: { txt: "no address" } },
    own("typed"),
    { match: "typed.example", resource_class: "AAAA", passthrough: upstream.address },
    own("both"),
    { match: "both.example", respond: "::1" },
    own("vpn"),
    { match: "six.example", respond: "::1" },
    { match: "*.example", passthrough: upstream.address },
  ], { resolver: upstream.address });
  await ask("spent.example");
  const left = ["above", "gem", "others", "spent", "text", "typed"];
  for (const name of [...left, "vpn"]) await ask(`${name}.example`, "AAAA");
  assert.deepEqual(dataOf(await ask("both.example", "AAAA")), ["::1"]);
  assert.deepEqual(dataOf(await ask("six.example")), []);
  assert.deepEqual(asked(upstream), left.map((name) => `${name}.example AAAA`));
});

function aliasing(defer) {
  return fakeUpstream(defer, (query, send) => {
    const [{ name, type }] = query.questions;
    const answers = [
      { name, type: "CNAME", ttl: 50, data: "edge.cdn.example" },
      { name: "edge.cdn.example", type: "CNAME", ttl: 40, data: "API.shop.example" },
      { name: "api.shop.example", type: "CNAME", ttl: 30, data: "real.example" },
      ...name[0] === "x"
        ? []
        : [{ name: "real.example", type, ttl: 20, data: type === "A" ? "192.0.2.1" : "2001:db8::1" }],
    ];
    const additionals = [{ name: "real.example", type: "A", ttl: 20, data: "192.0.2.1" }];
    send(replyTo(query, { answers, additionals, flags: dnsPacket.AUTHENTIC_DATA | (name[0] === "x" ? 3 : 0) }));
  });
}

const CHAIN = (
  name,
) => [[name, 50, "CNAME", "edge.cdn.example"], ["edge.cdn.example", 40, "CNAME", "API.shop.example"]];

test("an upstream's aliases are cut at the first name that a respond rule answers", async (defer) => {
  const upstream = await aliasing(defer);
  const { ask } = await server(defer, [
    { match: "www.corp.example", passthrough: upstream.address },
    { match: "real.example", respond: "10.0.0.2" },
    { match: "api.shop.example", respond: { ip: "10.0.0.1", ttl: 5 } },
  ], { resolver: upstream.address });
  // The second name's chain ends in NXDOMAIN upstream.
  for (const name of ["www.shop.example", "x.shop.example"]) {
    const reply = await ask(name);
    assert.deepEqual(rowsOf(reply.answers), [...CHAIN(name), ["API.shop.example", 5, "A", "10.0.0.1"]]);
    assert.deepEqual([reply.rcode, reply.flag_ad, reply.additionals], ["NOERROR", false, []]);
  }
  assert.deepEqual(rowsOf((await ask("www.shop.example", "AAAA")).answers), CHAIN("www.shop.example"));
  assert.equal(dataOf(await ask("www.corp.example")).at(-1), "192.0.2.1");
});

test("a chain is whole where no respond rule answers, and a rule that it reaches counts the hit", async (defer) => {
  const upstream = await aliasing(defer);
  const rules = [
    { match: "edge.cdn.example", fail: "ServFail" },
    { match: "api.shop.example", resource_class: "A", respond: "10.0.0.1", times: 1 },
  ];
  await using dns = await mockDns({ rules, resolver: upstream.address });
  const last = async (type) => dataOf(decode(await udp(dns.port, question("www.example", type)))).at(-1);
  assert.deepEqual([await last("AAAA"), await last("A"), await last("A")], ["2001:db8::1", "10.0.0.1", "192.0.2.1"]);
  await dns.verify();
});

const many = (name, count) =>
  Array.from({ length: count }, (_, i) => ({ ip: `10.0.0.${i}`, name, section: "additional" }));

test("additional records that do not fit are left out by the set, without TC, and TCP gets them all", async (defer) => {
  const respond = [
    { preference: 1, host: "a.test" },
    ...many("a.test", 10),
    ...many("b.test", 80),
    ...many("c.test", 1),
  ];
  const { ask, port } = await server(defer, [{ match: "mail.test", respond }]);
  for (const extra of [{}, EDNS, {}]) {
    const reply = await ask("mail.test", "MX", extra);
    assert.deepEqual([reply.flag_tc, reply.answers.length], [false, 1]);
    assert.deepEqual(rowsOf(reply.additionals).map(([name]) => name), Array(10).fill("a.test"));
    assert.equal(reply.additionals.at(-1).type, extra === EDNS ? "OPT" : "A");
  }
  const client = await tcpClient(defer, port);
  client.socket.write(framed(question("mail.test", "MX")));
  await client.count(1);
  assert.equal(decode(client.received[0]).additionals.length, 91);
});

test("a referral is truncated when its own glue does not fit, and not for a sibling's", async (defer) => {
  const glue = (name) => Array.from({ length: 40 }, (_, i) => `${name} A 10.0.0.${i}`).join("\n");
  const { port } = await server(
    defer,
    `$ORIGIN app.test.\n$TTL 60\n@ SOA ns ops 1 2 3 4 5\n@ NS ns\nns A 10.0.0.1
own NS ns.own\n${glue("ns.own")}\nmixed NS ns.own\nmixed NS ns.mixed\nns.mixed A 10.1.0.1\n`,
  );
  assert.equal(decode(await udp(port, question("www.own.app.test"))).flag_tc, true);
  const mixed = decode(await udp(port, question("www.mixed.app.test")));
  assert.deepEqual([mixed.flag_tc, rowsOf(mixed.additionals)], [false, [["ns.mixed.app.test", 60, "A", "10.1.0.1"]]]);
  const [whole] = await digAll(port, ["www.own.app.test A"], "+noedns");
  assert.equal(whole.additional.length, 40);
}, ["dig"]);
