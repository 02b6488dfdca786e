/** Aliases that answer with their target's records. */
import { Registry } from "../../../mod.ts";
import { update } from "../../../src/client/mod.ts";
import { assert, folder, output, run, test, until } from "../../support/harness.ts";
import { fakeUpstream, nsd, replyTo } from "../../support/peers.ts";
import { asker, dataOf, dig, freePort, rowsOf, server } from "../../support/wire.ts";

const TEXT = `$TTL 300
@ SOA ns ops 1 2 3 4 5
@ NS ns
@ CNAME edge.cdn.test.
@ MX 10 mail
ns A 10.0.0.53
lb 60 A 10.0.0.5
in ALIAS lb
*.pr ANAME in
ruled ALIAS app.test.
gone ALIAS nothing
`;
const APP = { match: "app.test", respond: "10.0.0.7" };
const zone = (more) => ({
  zone: "shop.test",
  text: TEXT,
  allow_transfer: "127.0.0.1",
  allow_update: "127.0.0.1",
  ...more,
});

/** It has a CNAME and then an address for A, and nothing for other types. */
async function cdn(defer) {
  const state = { address: "192.0.2.1", flags: 0 };
  const upstream = await fakeUpstream(defer, (query, send) => {
    const answers = [{ name: "edge.cdn.test", type: "CNAME", ttl: 0, data: "pop.cdn.test" }, {
      name: "pop.cdn.test",
      type: "A",
      ttl: 40,
      data: state.address,
    }];
    send(
      replyTo(query, { flags: state.flags, answers: query.questions[0].type === "A" && !state.flags ? answers : [] }),
    );
  });
  return { state, upstream, resolver: upstream.address };
}

test("a target is found in the zone, in other rules and upstream, and is followed as it changes", async (defer) => {
  const { state, resolver } = await cdn(defer);
  const { ask, port, reload, warnings } = await server(defer, [zone({ allow_transfer: undefined }), APP], { resolver });
  const rows = async (...args) => rowsOf((await ask(...args)).answers);
  assert.deepEqual(await rows("a.pr.shop.test"), [["a.pr.shop.test", 60, "A", "10.0.0.5"]]);
  assert.deepEqual(await rows("ruled.shop.test", "ANY"), [["ruled.shop.test", 300, "A", "10.0.0.7"]]);
  assert.deepEqual(await rows("shop.test"), [["shop.test", 0, "A", "192.0.2.1"]]);
  for (
    const [name, type] of [["shop.test", "AAAA"], ["shop.test", "CNAME"], ["gone.shop.test", "A"], [
      "pr.shop.test",
      "A",
    ]]
  ) {
    const { rcode, flag_aa, answers, authorities } = await ask(name, type);
    assert.deepEqual([rcode, flag_aa, answers, authorities[0].name], ["NOERROR", true, [], "shop.test"]);
  }
  state.address = "192.0.2.2";
  assert.deepEqual(dataOf(await ask("shop.test")), ["192.0.2.2"]);
  state.flags = 2;
  assert.equal((await ask("shop.test")).rcode, "SERVFAIL");
  assert.match(warnings.at(-1), /alias shop.test has no A, because its target edge.cdn.test gives SERVFAIL/);
  assert.equal((await ask("shop.test", "MX")).answers.length, 1);

  const change = async (changes) => (await update("shop.test", changes, { server: `127.0.0.1:${port}` })).rcode;
  assert.equal(await change({ add: ["lb.shop.test 60 A 10.0.0.6"] }), "NOERROR");
  assert.deepEqual(dataOf(await ask("in.shop.test")), ["10.0.0.5", "10.0.0.6"]);
  assert.deepEqual([
    await change({ add: ["in.shop.test 60 A 10.0.0.9"] }),
    await change({ add: ["in.shop.test 60 TXT x"] }),
  ], ["REFUSED", "NOERROR"]);
  await reload(
    new Registry([{ match: "lb.shop.test", respond: "127.0.0.1" }, zone({ text: TEXT.replace("app.test.", "ns") })]),
  );
  assert.deepEqual([dataOf(await ask("in.shop.test")), dataOf(await ask("ruled.shop.test"))], [["127.0.0.1"], [
    "10.0.0.53",
  ]]);
});

test("a target that varies is asked for each time, and a loop or an unknown target is told of", async (defer) => {
  const text = `${TEXT}a ALIAS b\nb ALIAS a\n*.self ALIAS x.self\nmx MX 1 ruled`;
  const { ask, warnings } = await server(defer, [{ ...APP, respond: "10.0.0.8", times: 1 }, APP, {
    zone: "shop.test",
    text,
  }]);
  assert.deepEqual([dataOf(await ask("ruled.shop.test")), dataOf(await ask("ruled.shop.test"))], [["10.0.0.8"], [
    "10.0.0.7",
  ]]);
  assert.deepEqual((await ask("mx.shop.test", "MX")).additionals, []);
  assert.deepEqual([(await ask("a.shop.test")).rcode, (await ask("y.self.shop.test")).rcode], ["SERVFAIL", "SERVFAIL"]);
  assert.match(warnings[0], /loop of aliases/);
  assert.deepEqual(dataOf(await ask("shop.test")), []);
  assert.match(warnings.at(-1), /edge.cdn.test is not known here: add a rule for it, or set a resolver/);
});

test("in a signed zone delv validates each answer and denial, and the transfer verifies", async (defer) => {
  const { state, resolver } = await cdn(defer);
  const { port } = await server(defer, [zone({ dnssec: true }), APP], { resolver });
  const [flags, protocol, algorithm, key] = (await dig(port, "+short", "+nosplit", "shop.test", "DNSKEY")).trim().split(
    " ",
  );
  const cwd = folder(defer, {
    anchor: `trust-anchors { shop.test. static-key ${flags} ${protocol} ${algorithm} "${key}"; };`,
  });
  const delv = async (name, type) =>
    (await run(["delv", "@127.0.0.1", "-p", port, "-a", "anchor", "+root=shop.test", name, type], { cwd })).stdout;
  // A resolver may deny a type by an NSEC record that it saw for another question.
  assert.match(await dig(port, "+dnssec", "inn.shop.test"), /^in.shop.test.\s.*NSEC\s+lb.shop.test. A AAAA RRSIG/m);
  for (
    const [name, address] of [["shop.test", "192.0.2.1"], ["a.pr.shop.test", "10.0.0.5"], [
      "ruled.shop.test",
      "10.0.0.7",
    ]]
  ) {
    assert.match(await delv(name, "A"), new RegExp(`^; fully validated\n.*\\s${address}\n`));
    assert.match(await delv(name, "AAAA"), /negative response, fully validated[^]*NXRRSET/);
  }
  assert.match(await delv("gone.shop.test", "A"), /negative response, fully validated[^]*NXRRSET/);
  state.address = "192.0.2.2";
  assert.match(await delv("shop.test", "A"), /^; fully validated\n.*192.0.2.2/);
  const transferred = folder(defer, { zone: await dig(port, "shop.test", "AXFR", "+onesoa") });
  assert.match(await output(["ldns-verify-zone", "zone"], { cwd: transferred }), /verified and complete/);
}, ["dig", "delv", "ldns-verify-zone"]);

test("a transfer holds the addresses of that moment, and says what it lacks", async (defer) => {
  const { state, upstream, resolver } = await cdn(defer);
  const { port, warnings } = await server(defer, [zone(), APP], { resolver });
  assert.match(warnings[0], /A secondary does not learn when .* edge.cdn.test/);
  assert.match(await dig(port, "-b", "127.0.0.2", "shop.test", "AXFR"), /Transfer failed/);
  assert.deepEqual(upstream.queries, []);
  const addresses = async () =>
    (await dig(port, "shop.test", "AXFR")).match(/^\S+(?=\s+\d+\s+IN\s+(A|CNAME)\s)/gm).sort();
  const inZone = ["*.pr", "in", "lb", "ns", "ruled"].map((name) => `${name}.shop.test.`);
  assert.deepEqual(await addresses(), [...inZone, "shop.test."]);
  state.flags = 2;
  assert.deepEqual(await addresses(), inZone);
  assert.match(warnings.join(), /In the transfer of shop.test, the alias shop.test has no A/);
}, ["dig"]);

test("NSD as a secondary gets the aliases, and follows an update of a target", async (defer) => {
  const secondary = await freePort();
  const { port } = await server(defer, [zone({ dnssec: true, notify: `127.0.0.1:${secondary}` }), APP]);
  await nsd(
    defer,
    {},
    `zone:\n  name: shop.test\n  allow-notify: 127.0.0.1 NOKEY\n  request-xfr: 127.0.0.1@${port} NOKEY\n`,
    secondary,
  );
  const copy = async () => (await dig(secondary, "+short", "in.shop.test")).trim().split("\n").sort().join();
  await until(async () => await copy() === "10.0.0.5");
  await update("shop.test", { add: ["lb.shop.test 60 A 10.0.0.6"] }, { server: `127.0.0.1:${port}` });
  await until(async () => await copy() === "10.0.0.5,10.0.0.6");
}, ["dig", "nsd"]);

test("an alias gives way, with a warning, to its name's own records and to signatures", () => {
  const rules = (text) => [{ zone: "shop.test", text: `lb A 10.0.0.5\nlb AAAA fd00::5\n${text}` }];
  const own = rules("@ A 10.0.0.1\n@ ALIAS lb");
  assert.deepEqual(["A", "AAAA"].map((type) => dataOf(asker(own)("shop.test", type))), [["10.0.0.1"], ["fd00::5"]]);
  assert.match(new Registry(own).warnings[0].message, /left out for A, because "shop.test" has A already/);
  assert.match(new Registry(rules("a ALIAS lb\na CNAME lb")).warnings[0].message, /has CNAME already/);
  assert.match(
    new Registry(rules("a ALIAS lb\nlb RRSIG A 13 3 60 2 1 1 shop.test. AA==")).warnings[0].message,
    /signatures cannot cover it/,
  );
  assert.throws(() => new Registry(rules("a.other.test. ALIAS lb")), /outside the zone/);
});

test("records with no SOA may hold aliases, and leave other names alone", () => {
  const ask = asker("shop.test. 60 ALIAS lb.shop.test.\nshop.test. 60 TXT hi\nlb.shop.test. 60 A 10.0.0.5");
  assert.deepEqual([dataOf(ask("shop.test")), dataOf(ask("shop.test", "TXT")), ask("www.shop.test")], [["10.0.0.5"], [[
    "hi",
  ]], undefined]);
});
