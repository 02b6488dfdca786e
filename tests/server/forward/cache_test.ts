import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { Registry } from "../../../mod.ts";
import { parseEndpoint } from "../../../src/model/endpoint.ts";
import { definitionsOf } from "../../../src/rules/registry.ts";
import { RuleSet } from "../../../src/rules/rule_set.ts";
import { pickSockets } from "../../../src/runtime/adapters/pick.ts";
import { Dispatcher } from "../../../src/server/dispatcher.ts";
import { Cache } from "../../../src/server/forward/cache.ts";
import { Forwarder } from "../../../src/server/forward/forwarder.ts";
import { Journal } from "../../../src/server/history/journal.ts";
import { assert, folder, SEED, test, until } from "../../support/harness.ts";
import { fakeUpstream, replyTo } from "../../support/peers.ts";
import { dataOf, decode, dnsPacket, EDNS, question, reasonOf, rowsOf, server } from "../../support/wire.ts";

const { AUTHENTIC_DATA: AD, AUTHORITATIVE_ANSWER: AA, CHECKING_DISABLED: CD, RECURSION_DESIRED: RD } = dnsPacket;
const [SERVFAIL, NXDOMAIN] = [2, 3];
const DO = { additionals: [{ type: "OPT", name: ".", udpPayloadSize: 1232, flags: dnsPacket.DNSSEC_OK }] };
const soa = (ttl, minimum, serial = 1) => ({
  name: "example",
  type: "SOA",
  ttl,
  data: { mname: "ns.example", rname: "ops.example", serial, minimum },
});

/** A server's query path with a clock that the test sets. The upstream is a real socket. */
function withClock(upstream, rules = []) {
  const clock = { time: 1e12 };
  const settings = { resolver: [parseEndpoint(upstream.address, "upstream")], cache: true };
  const forwarder = new Forwarder(settings, pickSockets(), () => {}, { clock: () => clock.time });
  const dispatcher = new Dispatcher(
    new RuleSet(definitionsOf(new Registry(rules)), { now: Date.now }),
    forwarder,
    new Journal(0),
  );
  const askFrom = async (ip, ...args) => decode(await dispatcher.handle(question(...args), ip, 1, "udp"));
  return { clock, forwarder, askFrom, ask: (...args) => askFrom("127.0.0.1", ...args) };
}

test("a cached answer is one that the upstream gave, with no more time to live than it had left", async (defer) => {
  let world;
  const upstream = await fakeUpstream(defer, (query, send) => {
    const [{ name }] = query.questions;
    const [{ kind, ttls: [first, second], beside }, serial] = [world.next, world.given.length];
    const bits = `${query.additionals[0].flag_do} ${query.flag_cd}`;
    const alias = { name, type: "CNAME", ttl: first, data: `${serial}.example` };
    const parts = {
      address: { answers: [alias, { name: alias.data, type: "A", ttl: second, data: "192.0.2.1" }], flags: AA | AD },
      empty: { answers: [], authorities: [soa(first, second, serial)] },
      missing: { answers: [alias], authorities: [soa(second, 7, serial)], flags: NXDOMAIN },
    }[kind];
    const ttls =
      { address: [first, second], empty: [Math.min(first, second)], missing: [first, Math.min(second, 7)] }[kind];
    // Any record may stand in the other sections, and only a denial's SOA is cut to its minimum.
    parts.authorities ??= [];
    parts.additionals = [];
    for (const section of ["authorities", "additionals"]) {
      for (const { type, ttl, minimum } of beside[section]) {
        const data = { NS: "ns.example", A: "192.0.2.9" }[type];
        parts[section].push(type === "SOA" ? soa(ttl, minimum) : { name: "example", type, ttl, data });
        ttls.push(type === "SOA" && section === "authorities" && kind !== "address" ? Math.min(ttl, minimum) : ttl);
      }
    }
    world.given.push({ name: name.toLowerCase(), bits, ttls, kind, at: world.clock.time });
    send(replyTo(query, parts));
  });
  const others = fc.array(
    fc.record({
      type: fc.constantFrom("SOA", "NS", "A"),
      ttl: fc.constantFrom(3, 300, 2 ** 31 - 1),
      minimum: fc.constantFrom(0, 1, 3600),
    }),
    { maxLength: 2 },
  );
  const step = fc.record({
    beside: fc.record({ authorities: others, additionals: others }),
    wait: fc.constantFrom(0, 0, 0, 300, 999, 1000, 4000, -5000),
    name: fc.constantFrom("a.example", "a.example", "A.example", "b.example"),
    extra: fc.constantFrom({}, {}, {}, EDNS, DO, { flags: RD | CD }, { flags: AD }),
    kind: fc.constantFrom("address", "empty", "missing"),
    ttls: fc.tuple(fc.constantFrom(0, 1, 5, 70000), fc.constantFrom(2, 9, 300)),
    flushes: fc.nat(20).map((number) => number === 7),
  });
  let hits = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 30, maxLength: 50 }), async (steps) => {
      const { clock, forwarder, ask } = withClock(upstream);
      world = { clock, given: [] };
      let flushedAt = 0;
      try {
        for (const step of steps) {
          const { name, extra } = world.next = step;
          clock.time += step.wait;
          if (step.flushes) [flushedAt] = [world.given.length, forwarder.flush()];
          const before = world.given.length;
          const reply = await ask(name, "A", extra);
          const records = [...reply.answers, ...reply.authorities, ...reply.additionals].filter(({ type }) =>
            type !== "OPT"
          );
          const serial = records[0].data.serial ?? parseInt(records[0].data);
          const given = world.given[serial];
          assert.deepEqual(
            [given.name, given.bits, reply.questions[0].name, serial >= flushedAt, reply.rcode, reply.flag_ad],
            [
              name.toLowerCase(),
              `${extra === DO} ${Boolean(extra.flags & CD)}`,
              name,
              true,
              given.kind === "missing" ? "NXDOMAIN" : "NOERROR",
              given.kind === "address" && (extra === DO || extra.flags === AD),
            ],
          );
          if (world.given.length > before) continue;
          hits++;
          const age = Math.floor(clock.time / 1000) - Math.floor(given.at / 1000);
          assert.ok(age >= 0 && clock.time - given.at < 1000 * Math.min(...given.ttls));
          assert.deepEqual([records.map(({ ttl }) => ttl), reply.flag_aa], [given.ttls.map((ttl) => ttl - age), false]);
        }
      } finally {
        forwarder.close();
      }
    }),
    { ...SEED, numRuns: 40 },
  );
  assert.ok(hits > 200, `only ${hits} answers came from the cache`);
});

test("errors, referrals, TTL 0 and denials without an SOA are not kept, and nothing is without the setting", async (defer) => {
  const replies = {
    error: { flags: SERVFAIL, answers: [], authorities: [soa(60, 60)] },
    referral: { answers: [], authorities: [{ name: "example", type: "NS", ttl: 60, data: "ns.example" }] },
    zero: { answers: [{ name: "zero.example", type: "A", ttl: 0, data: "192.0.2.1" }] },
    huge: { answers: [{ name: "huge.example", type: "A", ttl: 2 ** 31, data: "192.0.2.1" }] },
    bare: { flags: NXDOMAIN, answers: [] },
    plain: {},
  };
  const upstream = await fakeUpstream(
    defer,
    (query, send) => send(replyTo(query, replies[query.questions[0].name.split(".")[0]])),
  );
  const countsWith = async (options) => {
    const { ask } = await server(defer, [], { resolver: upstream.address, ...options });
    const counts = [];
    for (const name of Object.keys(replies)) {
      upstream.queries.length = 0;
      for (let i = 0; i < 3; i++) await ask(`${name}.example`);
      counts.push(upstream.queries.length);
    }
    return counts;
  };
  assert.deepEqual(await countsWith({ cache: true }), [3, 3, 3, 3, 3, 1]);
  assert.deepEqual(await countsWith({}), [3, 3, 3, 3, 3, 3]);
});

test("what has expired is served while the upstream fails or is silent, for a day, and until it answers again", async (defer) => {
  let mode = "up";
  const upstream = await fakeUpstream(defer, (query, send) => {
    const answers = [{ name: "a.example", type: "A", ttl: 60, data: mode === "up" ? "192.0.2.1" : "192.0.2.2" }];
    if (mode !== "silent") send(replyTo(query, mode === "failing" ? { flags: SERVFAIL, answers: [] } : { answers }));
  });
  const { clock, forwarder, ask } = withClock(upstream);
  defer(() => forwarder.close());
  await ask("a.example");
  for (mode of ["failing", "silent"]) {
    clock.time += 3_600_000;
    const stale = await ask("a.example", "A", EDNS);
    assert.deepEqual([stale.rcode, rowsOf(stale.answers)], ["NOERROR", [["a.example", 30, "A", "192.0.2.1"]]]);
    assert.equal(stale.additionals[0].options[0].data.readUInt16BE(0), 3);
    assert.match(reasonOf(stale), /expired/);
  }
  mode = "moved";
  await until(async () => dataOf(await ask("a.example"))[0] === "192.0.2.2");
  mode = "failing";
  clock.time += 86_460_000;
  assert.equal((await ask("a.example")).rcode, "SERVFAIL");
});

test("a rule wins over the cache, whether it comes later or holds for some clients, and a stranger gets nothing", async (defer) => {
  const upstream = await fakeUpstream(defer);
  const live = await server(defer, [], { resolver: upstream.address, cache: true });
  for (let i = 0; i < 3; i++) await live.ask("a.example");
  await live.reload(new Registry([{ match: "a.example", fail: "Refused" }]));
  assert.equal((await live.ask("a.example")).rcode, "REFUSED");
  await live.reload(new Registry([]));
  assert.deepEqual([dataOf(await live.ask("a.example")), upstream.queries.length], [["192.0.2.1"], 1]);

  const { forwarder, ask, askFrom } = withClock(upstream, [
    { match: "a.example", respond: "10.0.0.1", client: "10.0.0.0/8" },
  ]);
  defer(() => forwarder.close());
  for (let i = 0; i < 3; i++) {
    for (const args of [["a.example"], ["a.example", "AAAA"], ["b.example"]]) await ask(...args);
  }
  assert.deepEqual(dataOf(await askFrom("10.0.0.5", "a.example")), ["10.0.0.1"]);
  assert.deepEqual(dataOf(await askFrom("10.0.0.5", "a.example", "AAAA")), []);
  assert.equal((await askFrom("203.0.113.5", "b.example")).rcode, "REFUSED");
});

test("a recording is the same with the cache as without, and the history shows the hits", async (defer) => {
  const upstream = await fakeUpstream(defer);
  const rules = [{ match: "alias.test", resource_class: "CNAME", respond: "a.example" }];
  const events = [];
  const servers = await Promise.all(
    [false, true].map((cache) =>
      server(defer, rules, {
        resolver: upstream.address,
        cache,
        record: true,
        onQuery: (event) => cache && events.push(event),
      })
    ),
  );
  await servers[0].ask("a.example");
  await until(async () => (await servers[1].ask("a.example")).answers[0].ttl < 60);
  for (const { ask } of servers) await ask("alias.test");
  assert.match(await servers[0].recording(), /alias\.test/);
  assert.equal(await servers[1].recording(), await servers[0].recording());
  assert.deepEqual([events[0].cache, events[1].cache, events[1].upstream], [undefined, "hit", upstream.address]);
});

test("a change of the system's resolvers empties the cache", async (defer) => {
  const [first, second] = [await fakeUpstream(defer), await fakeUpstream(defer)];
  const resolv_conf = join(folder(defer), "resolv.conf");
  writeFileSync(resolv_conf, `nameserver ${first.address}\n`);
  const { ask } = await server(defer, [], { resolver: "system", resolv_conf, cache: true });
  for (let i = 0; i < 3; i++) await ask("a.example");
  writeFileSync(resolv_conf, `nameserver ${second.address}\n`);
  await until(async () => await ask("a.example") && second.queries.length > 0);
  assert.deepEqual([first.queries.length, second.queries.length], [1, 1]);
});

test("the cache is bounded, and keeps what is used", () => {
  const cache = new Cache();
  const record = { name: "@", type: 16, class: 1, ttl: 60, data: new Uint8Array(60_000) };
  const answer = { rcode: 0, flags: 0, answer: [record], authority: [], additional: [] };
  for (let i = 0; i < 5000; i++) {
    cache.put(`n${i}`, 16, answer, "upstream", 0);
    assert.ok(cache.get("n0", 0) && cache.size * 60_000 <= 32 * 2 ** 20);
  }
  assert.deepEqual([cache.get("n1", 0), cache.get("n4900", 0).expires], [undefined, 60]);
});
