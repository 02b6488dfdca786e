import { Registry } from "../../mod.ts";
import { assert, test } from "../support/harness.ts";
import { asker, dataOf, EDNS, reasonOf, rowsOf, server } from "../support/wire.ts";

const alias = (match, target) => ({ match, resource_class: "CNAME", respond: target });
const outcome = (reply) => [reply.rcode, ...dataOf(reply)];

test("templates take the name, numbered and named captures, and a wildcard's star", () => {
  const ask = asker([
    { match: String.raw`/^(\d+)-(\d+)\.ip\.test$/`, respond: { ip: "10.0.{{1}}.{{ 2 }}" } },
    { match: String.raw`/^(?<who>\w+)\.mail\.test$/`, resource_class: "MX", respond: "10 {{who}}.{{Name}}" },
    { match: "*.star.test", resource_class: "TXT", respond: { txt: "{{1}} of {{Name}}", name: "x.{{Name}}" } },
  ]);
  assert.deepEqual([dataOf(ask("3-4.ip.test")), dataOf(ask("5-6.ip.test"))], [["10.0.3.4"], ["10.0.5.6"]]);
  assert.equal(ask("Bo.mail.test", "MX").answers[0].data.exchange, "Bo.Bo.mail.test");
  assert.deepEqual(rowsOf(ask("a.b.star.test", "TXT").answers), [["x.a.b.star.test", 86400, "TXT", [
    "a.b of a.b.star.test.",
  ]]]);
});

test("what a template puts in stays in its field, and a bad value is SERVFAIL with the reason logged", async (defer) => {
  const { ask, warnings } = await server(defer, [
    { match: "*.ip.test", resource_class: "A", respond: "10.0.0.{{1}}" },
    { match: "*.srv.test", resource_class: "SRV", respond: "1 2 {{1}} target.test" },
  ]);
  const reply = await ask("300.ip.test", "A", EDNS);
  assert.equal(reply.rcode, "SERVFAIL");
  assert.match(reasonOf(reply), /rule 1 .*"10.0.0.300" is not an IPv4/);
  assert.match(warnings[0], /^SERVFAIL for A 300.ip.test: rule 1/);
  assert.equal((await ask("3 evil.srv.test", "SRV")).rcode, "SERVFAIL");
});

test("a pattern that backtracks without end elsewhere cannot stall the server", async (defer) => {
  const label = `${"a".repeat(60)}_`;
  const { ask } = await server(defer, [
    { match: String.raw`/^([a-z0-9]+-?)*\.test$/`, resource_class: "A", respond: "10.0.0.1" },
    { match: String.raw`/^(?!www)([a-z0-9]+-?)*\.slow$/`, resource_class: "TXT", respond: "x" },
  ]);
  assert.equal((await ask(`${label}.test`)).rcode, "NXDOMAIN");
  assert.match(reasonOf(await ask(`${label}.slow`, "TXT", EDNS)), /limit of 200000 steps/);
  assert.deepEqual(outcome(await ask("a-b.slow", "TXT")), ["NOERROR", ["x"]]);
});

test("an alias answers other types and is followed through the rules", async (defer) => {
  const { ask } = await server(defer, [
    alias("www.test", "Web.test"),
    alias("web.test", "host.test"),
    { match: "host.test", respond: "10.0.0.1" },
    { match: "www.test", respond: { txt: "own" } },
    alias("a.test", "b.test"),
    alias("b.test", "a.test"),
    alias("dangling.test", "gone.test"),
    alias("out.test", "elsewhere.example"),
    alias("failing.test", "broken.test"),
    { match: "broken.test", fail: "ServFail" },
    ...Array.from({ length: 30 }, (_, i) => alias(`c${i}.test`, `c${i + 1}.test`)),
  ], { local_zones: "test" });
  assert.deepEqual(rowsOf((await ask("www.test")).answers).map(([name, , , data]) => [name, data]), [
    ["www.test", "Web.test"],
    ["Web.test", "host.test"],
    ["host.test", "10.0.0.1"],
  ]);
  assert.deepEqual(outcome(await ask("www.test", "TXT")), ["NOERROR", ["own"]]);
  assert.deepEqual(outcome(await ask("www.test", "CNAME")), ["NOERROR", "Web.test"]);
  assert.deepEqual(outcome(await ask("www.test", "AAAA")), ["NOERROR", "Web.test", "host.test"]);
  assert.deepEqual(outcome(await ask("a.test")), ["NOERROR", "b.test", "a.test"]);
  assert.deepEqual(outcome(await ask("dangling.test")), ["NXDOMAIN", "gone.test"]);
  assert.deepEqual(outcome(await ask("out.test")), ["NOERROR", "elsewhere.example"]);
  assert.deepEqual(outcome(await ask("failing.test")), ["NOERROR", "broken.test"]);
  assert.deepEqual([(await ask("c0.test")).rcode, (await ask("c0.test")).answers.length], ["NOERROR", 17]);
  assert.deepEqual(outcome(await ask("c14.test")).slice(0, 2), ["NXDOMAIN", "c15.test"]);
});

test("a rule that makes an alias of every name is used once in a chain", async (defer) => {
  const { ask } = await server(defer, [{
    match: "//",
    resource_class: "A",
    respond: { resource_class: "CNAME", alias: "one.place" },
  }]);
  assert.deepEqual(outcome(await ask("any.test")), ["NOERROR", "one.place"]);
});

test("append_question never recurses forever, and repeats no record", async (defer) => {
  const appends = Array.from({ length: 20 }, () => ({ match: "a.test", append_question: ["A", "AAAA", "ANY", "MX"] }));
  const { ask } = await server(defer, [...appends, { match: "a.test", respond: "10.0.0.1" }, {
    match: "none.test",
    append_question: "A",
  }]);
  assert.deepEqual(outcome(await ask("a.test")), ["NOERROR", "10.0.0.1"]);
  assert.equal((await ask("none.test", "ANY")).rcode, "NXDOMAIN");
});

test("names with other types and their parents exist, others do not, and a fail rule wins", async (defer) => {
  const { ask } = await server(defer, [
    { match: "v4.deep.test", resource_class: "MX", fail: "NXDomain" },
    { match: "v4.deep.test", respond: "10.0.0.1" },
    { match: "*.wild.test", respond: "10.0.0.1" },
    { match: "/^re\\./", respond: "10.0.0.1" },
  ]);
  for (
    const [name, type, rcode] of [
      ["v4.deep.test", "AAAA", "NOERROR"],
      ["deep.test", "A", "NOERROR"],
      ["test", "A", "NOERROR"],
      ["wild.test", "A", "NOERROR"],
      ["x.wild.test", "TXT", "NOERROR"],
      ["re.x", "AAAA", "NOERROR"],
      ["x.deep.test", "A", "NXDOMAIN"],
      ["v4.deep.test", "MX", "NXDOMAIN"],
    ]
  ) {
    const reply = await ask(name, type);
    assert.deepEqual([reply.rcode, reply.answers, reply.flag_aa], [rcode, [], true], `${type} ${name}`);
    assert.deepEqual(reply.authorities.map(({ type, ttl, data }) => [type, ttl, data.minimum]), [["SOA", 0, 0]]);
  }
});

test("rules with times make a sequence", () => {
  const ask = asker([{ match: "a.test", fail: "ServFail", times: 2 }, {
    match: "a.test",
    respond: "10.0.0.1",
    times: 1,
  }, { match: "a.test", respond: "10.0.0.2" }]);
  assert.deepEqual(Array.from({ length: 5 }, () => outcome(ask("a.test")).at(-1)), [
    "SERVFAIL",
    "SERVFAIL",
    "10.0.0.1",
    "10.0.0.2",
    "10.0.0.2",
  ]);
});

test("transport and client narrow a rule", () => {
  const ask = asker([{ match: "*", transport: "tcp", respond: "10.0.0.1" }, {
    match: "*",
    client: ["192.168.4.0/22", "fd00::/8"],
    respond: "10.0.0.2",
  }, { match: "*", respond: "10.0.0.3" }]);
  const got = [{ transport: "tcp" }, { client: "192.168.7.9" }, { client: "::ffff:192.168.4.1" }, {
    client: "fd12::1%eth0",
  }, { client: "192.168.8.1" }];
  assert.deepEqual(got.map((from) => dataOf(ask("a.test", "A", {}, from))[0].at(-1)), ["1", "2", "2", "2", "3"]);
});

test("chance matches its share, the same way under the same seed", () => {
  const draws = (seed) => {
    const ask = asker({
      seed,
      rules: [{ match: "*", fail: "ServFail", chance: 0.3 }, { match: "*", respond: "10.0.0.1" }],
    });
    return Array.from({ length: 1000 }, () => ask("a.test").rcode === "SERVFAIL");
  };
  assert.deepEqual(draws(1), draws(1));
  assert.notDeepEqual(draws(1), draws(2));
  assert.ok(Math.abs(draws(1).filter(Boolean).length - 300) < 50);
});

test("two servers of one registry keep their own counts", async (defer) => {
  const registry = new Registry([{ match: "a.test", fail: "Refused", times: 1 }]);
  for (let i = 0; i < 2; i++) assert.equal((await (await server(defer, registry)).ask("a.test")).rcode, "REFUSED");
});

test("a zone or a passthrough does not deny a name that a rule above it answers", async (defer) => {
  const { ask } = await server(defer, [
    { match: "a.ent.app.test", respond: "10.0.0.1" },
    { match: "a.far.test", respond: "10.0.0.1" },
    { zone: "app.test", text: "www A 10.0.0.2" },
    { match: "*.far.test", passthrough: "none" },
    { match: "*", respond: "10.0.0.3" },
  ]);
  for (
    const [name, rcode] of [["a.ent.app.test", "NOERROR"], ["ent.app.test", "NOERROR"], ["no.app.test", "NXDOMAIN"], [
      "a.far.test",
      "NOERROR",
    ], ["b.far.test", "SERVFAIL"]]
  ) {
    assert.deepEqual(outcome(await ask(name, "AAAA")), [rcode], name);
  }
});

test("append_question follows an alias wherever its options put the records", () => {
  const ask = asker([
    {
      match: "a.test",
      resource_class: "ANY",
      append_question: { resource_class: "A", name: "other.test", section: "additional" },
    },
    alias("a.test", "b.test"),
    { match: "b.test", respond: "10.0.0.1" },
  ]);
  assert.deepEqual(rowsOf(ask("a.test", "ANY").additionals), [["other.test", 86400, "CNAME", "b.test"], [
    "b.test",
    86400,
    "A",
    "10.0.0.1",
  ]]);
});

test("a name that several groups share gives the one that matched, and nested counts run in linear time", () => {
  const ask = asker([
    { match: String.raw`/^(?:(?<h>\w+)\.one|(?<h>\w+)\.two)$/`, respond: { txt: "{{h}}" } },
    { match: String.raw`/^(\w{1,63}-?){1,20}\.lin$/`, respond: { txt: "{{1}}" } },
    { match: "*", respond: { txt: "other" } },
  ]);
  assert.deepEqual(
    ["x.one", "y.two", "a-bc.lin", `${"a".repeat(60)}.b.lin`].map((name) => dataOf(ask(name, "TXT"))[0][0]),
    ["x", "y", "bc", "other"],
  );
});

test("in the root zone, @ is the root", () => {
  assert.deepEqual(dataOf(asker([{ zone: ".", text: "@ A 10.0.0.1\nwww CNAME @" }])("www")), [".", "10.0.0.1"]);
});
