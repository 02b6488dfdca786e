import { join } from "node:path";
import { Registry, serve } from "../../../mod.ts";
import { Forwarder } from "../../../src/server/forward/forwarder.ts";
import { assert, folder, sleep, test, until } from "../../support/harness.ts";
import { digAll, dnsmasq, fakeUpstream, replyTo } from "../../support/peers.ts";
import {
  Buffer,
  dataOf,
  decode,
  dnsPacket,
  EDNS,
  framed,
  freePort,
  question,
  reasonOf,
  rowsOf,
  server,
  tcpClient,
  udpSocket,
} from "../../support/wire.ts";

const FAR = ["192.0.2.1"];
const silent = (defer) => fakeUpstream(defer, () => {});

test("a real dnsmasq's replies are relayed as they are", async (defer) => {
  const upstream = await dnsmasq(
    defer,
    "--host-record=web.example,192.0.2.9",
    "--cname=www.example,web.example",
    "--mx-host=example,web.example,5",
    "--local=/example/",
    "--dns-rr=odd.example,65280,0a0b0c",
    ...Array.from({ length: 12 }, (_, i) => `--txt-record=big.example,${String(i).padEnd(200, "x")}`),
  );
  const { port } = await server(defer, [], { resolver: upstream.address });
  const questions = [
    "www.example A",
    "example MX",
    "odd.example TYPE65280",
    "big.example TXT",
    "none.example A",
    "web.example AAAA",
    "other.invalid A",
    "version.bind CH TXT",
  ];
  const direct = await digAll(upstream.port, questions);
  assert.deepEqual(direct.map(({ status, answer }) => `${status} ${answer.length}`), [
    "NOERROR 2",
    "NOERROR 1",
    "NOERROR 1",
    "NOERROR 12",
    "NXDOMAIN 0",
    "NOERROR 0",
    "REFUSED 0",
    "NOERROR 1",
  ]);
  assert.deepEqual(await digAll(port, questions), direct);
}, ["dnsmasq", "dig"]);

test("resolver and passthrough take every form of endpoint, alone or in a list with system", async (defer) => {
  const { port, address, queries } = await fakeUpstream(defer);
  const resolv_conf = join(
    folder(defer, { conf: `# mine\nsearch test\nnameserver nonsense\nnameserver 127.0.0.1\nport ${port}\n` }),
    "conf",
  );
  for (
    const [form, transport] of [
      [["udp", "127.0.0.1", port], "udp"],
      [[["tcp", "127.0.0.1", port]], "tcp"],
      [{ protocol: "udp", ip: "127.0.0.1", port }, "udp"],
      [`tcp://${address}`, "tcp"],
      [address, "udp"],
      ["system", "udp"],
      [
        [`tcp://[::1]:${await freePort()}`, { protocol: ":tcp", ip: "127.0.0.1", port: await freePort() }, "system"],
        "udp",
      ],
    ]
  ) {
    for (
      const [rules, resolver] of [[[], form], [[{ match: "*", passthrough: form }], "none"], [[{
        match: "*",
        passthrough: { force: true, resolver: form },
      }], "none"]]
    ) {
      assert.deepEqual(dataOf(await (await server(defer, rules, { resolver, resolv_conf })).ask("far.example")), FAR);
      assert.equal(queries.pop().transport, transport);
    }
  }
});

test("passthrough needs RD or force and may ask for another name, while an unmatched query needs neither", async (defer) => {
  const { address, queries } = await fakeUpstream(defer);
  const { ask } = await server(defer, [
    { match: "plain.test", passthrough: address },
    { match: "forced.test", passthrough: { resolver: address, force: true } },
    { match: "*.as.test", passthrough: { name: "{{1}}.example" } },
  ], { resolver: address });
  assert.equal((await ask("plain.test", "A", { flags: 0 })).rcode, "REFUSED");
  for (const name of ["forced.test", "unmatched.test"]) {
    assert.deepEqual(dataOf(await ask(name, "A", { flags: 0 })), FAR);
  }
  assert.deepEqual(rowsOf((await ask("real.as.test")).answers), [["real.as.test", 60, "A", FAR[0]]]);
  assert.equal(queries.at(-1).questions[0].name, "real.example");
});

test("aliases and append_question go on upstream, and local zones never do", async (defer) => {
  const { address, queries } = await fakeUpstream(
    defer,
    (query, send) => send(replyTo(query, /^gone/.test(query.questions[0].name) ? { flags: 3, answers: [] } : {})),
  );
  const { ask } = await server(defer, [
    { match: "*.alias.test", resource_class: "CNAME", respond: "{{1}}.example" },
    { match: "both.example", resource_class: "ANY", append_question: ["A", "TXT"] },
    { match: "both.example", respond: { txt: "local" } },
    { match: "gone.example", respond: "::1" },
  ], { resolver: address, local_zones: "test" });
  assert.deepEqual(dataOf(await ask("far.alias.test")), ["far.example", ...FAR]);
  assert.equal((await ask("gone2.alias.test")).rcode, "NXDOMAIN");
  assert.deepEqual(dataOf(await ask("both.example", "ANY")), [...FAR, ["local"]]);
  assert.equal((await ask("gone.example")).rcode, "NOERROR");
  const sent = queries.length;
  assert.deepEqual([(await ask("unknown.test")).rcode, queries.length], ["NXDOMAIN", sent]);
});

test("ids and source ports vary, and options stay on their own hop", async (defer) => {
  const cookie = [{ code: 10, data: Buffer.alloc(8, 1) }];
  const { address, queries } = await fakeUpstream(
    defer,
    (query, send) => send(replyTo(query, { additionals: [{ ...EDNS.additionals[0], options: cookie }] })),
  );
  const { ask } = await server(defer, [], { resolver: address });
  for (let i = 0; i < 20; i++) {
    const reply = await ask(`N${i}.example`, "A", {
      additionals: [{ ...EDNS.additionals[0], flags: 0x8000, options: cookie }],
    });
    assert.deepEqual([reply.id, reply.answers[0].name, reply.additionals.map(({ options }) => options)], [
      4711,
      `N${i}.example`,
      [[]],
    ]);
  }
  for (const key of ["id", "sourcePort"]) assert.ok(new Set(queries.map((query) => query[key])).size > 15, key);
  assert.deepEqual([queries[0].additionals[0].options, queries[0].additionals[0].flag_do], [[], true]);
  assert.deepEqual((await ask("plain.example")).additionals, []);
});

test("stray replies are ignored while the right one is awaited", async (defer) => {
  const impostor = await udpSocket(defer);
  const evil = { answers: [{ name: "far.example", type: "A", data: "203.0.113.66" }] };
  const { address } = await fakeUpstream(defer, async (query, send, _transport, from) => {
    impostor.socket.send(replyTo(query, evil), from.port, from.address);
    for (
      const wrong of [
        { id: query.id ^ 1 },
        { questions: [{ name: "other.example", type: "A" }] },
        { questions: [{ name: "far.example", type: "MX" }] },
        { questions: [] },
        { type: "query" },
      ]
    ) {
      send(replyTo(query, { ...evil, ...wrong }));
    }
    send(replyTo(query, evil).subarray(0, 35));
    await sleep(30);
    send(replyTo(query));
  });
  assert.deepEqual(dataOf(await (await server(defer, [], { resolver: address })).ask("far.example")), FAR);
});

test("a truncated reply is retried over TCP, a FORMERR without EDNS, and a lost query again", async (defer) => {
  const { address, queries } = await fakeUpstream(defer, (query, send, transport) => {
    if (queries.length === 1) return;
    if (query.additionals.length > 0) send(replyTo(query, { flags: 1, answers: [] }));
    else {
      send(
        transport === "udp" ? replyTo(query, { flags: dnsPacket.TRUNCATED_RESPONSE }).subarray(0, 35) : replyTo(query),
      );
    }
  });
  assert.deepEqual(dataOf(await (await server(defer, [], { resolver: address })).ask("far.example")), FAR);
  assert.deepEqual(queries.map(({ transport }) => transport), ["udp", "udp", "udp", "tcp"]);
});

test("upstreams are tried in order, and one that is down is passed over", async (defer) => {
  const [first, second, third] = [await silent(defer), await fakeUpstream(defer), await fakeUpstream(defer)];
  const { ask, warnings } = await server(defer, [], {
    resolver: [`127.0.0.1:${await freePort()}`, first.address, second.address, third.address],
  });
  for (const name of ["a.example", "b.example", "c.example"]) assert.deepEqual(dataOf(await ask(name)), FAR);
  assert.deepEqual([first, second, third].map(({ queries }) => queries.length), [1, 3, 0]);
  assert.ok(warnings.some((text) => text.includes(first.address)));
});

test("when all upstreams fail the reply is SERVFAIL, a known name is empty, and local answers do not wait", async (defer) => {
  const { port } = await server(defer, [{ match: "app.test", respond: "10.0.0.1" }], {
    resolver: [(await silent(defer)).address, `tcp://${(await silent(defer)).address}`],
  });
  const client = await udpSocket(defer);
  for (const [id, [name, type]] of [["far.example", "A"], ["app.test", "AAAA"], ["app.test", "A"]].entries()) {
    client.socket.send(question(name, type, { id, ...EDNS }), port, "127.0.0.1");
  }
  await client.count(3);
  const replies = client.received.map(decode);
  assert.equal(replies[0].id, 2);
  replies.sort((a, b) => a.id - b.id);
  assert.deepEqual(replies.map(({ rcode }) => rcode), ["SERVFAIL", "NOERROR", "NOERROR"]);
  assert.match(reasonOf(replies[0]), /no upstream answered/);
});

test("matchd refuses to be its own upstream, and leaves itself out of the system's", async (defer) => {
  const port = await freePort();
  const self = `127.0.0.1:${port}`;
  for (
    const options of [{ listen: self, resolver: self }, {
      listen: self,
      registry: new Registry([{ match: "*", passthrough: `tcp://${self}` }]),
    }]
  ) {
    await assert.rejects(serve(options), /cannot be its own upstream/);
  }
  const { ask, warnings } = await server(defer, [], {
    listen: self,
    resolver: "system",
    resolv_conf: join(folder(defer, { conf: `nameserver ${self}` }), "conf"),
  });
  assert.equal((await ask("far.example")).rcode, "SERVFAIL");
  assert.match(warnings[0], /only resolver is this server/);
});

test("a loop through dnsmasq is broken and named", async (defer) => {
  const port = await freePort();
  const other = await dnsmasq(defer, `--server=/example/127.0.0.1#${port}`);
  const { ask, warnings } = await server(defer, [], { listen: `127.0.0.1:${port}`, resolver: other.address });
  for (const name of ["a.example", "b.example"]) assert.match(reasonOf(await ask(name, "A", EDNS)), /loop/);
  assert.match(warnings[0], new RegExp(`${other.address}.*loop`));
}, ["dnsmasq", "dig"]);

test("many clients that ask a slow upstream the same thing are no loop", async (defer) => {
  const { address } = await fakeUpstream(
    defer,
    (query, send) => /^slow/.test(query.questions[0].name) && sleep(300).then(() => send(replyTo(query))),
  );
  const { ask, warnings } = await server(defer, [], { resolver: address });
  for (const reply of await Promise.all(Array.from({ length: 20 }, () => ask("slow.example")))) {
    assert.deepEqual(dataOf(reply), FAR);
  }
  assert.deepEqual(warnings, []);
});

test("only nearby clients are forwarded for, unless more are allowed", () => {
  // A client with a public address cannot be staged on loopback, so the forwarder is asked directly.
  const rcodeFor = (ip, allowForward) =>
    new Forwarder({ allowForward }, undefined, () => {}).forward({ ip, query: {} }, "far.example", 1).rcode;
  const [noUpstream, refused] = [2, 5];
  for (
    const ip of [
      "127.0.0.9",
      "10.1.1.1",
      "172.31.0.1",
      "::ffff:192.168.0.1",
      "169.254.1.1",
      "::1",
      "fd00::1",
      "fe80::1%eth0",
    ]
  ) assert.equal(rcodeFor(ip), noUpstream, ip);
  for (const ip of ["203.0.113.5", "172.32.0.1", "2001:db8::1", ""]) assert.equal(rcodeFor(ip), refused, ip);
  assert.equal(rcodeFor("203.0.113.5", [{ bytes: [203, 0, 113, 0], prefix: 24 }]), noUpstream);
});

for (const [kind, name] of [["forwarded", (i) => `n${i}.example`], ["delayed", () => "slow.test"]]) {
  test(`past 4096 ${kind} queries in flight, the refusal names the limit`, async (defer) => {
    const { port, warnings } = await server(defer, [{ match: "slow.test", delay: "1m", respond: "10.0.0.1" }], {
      resolver: (await silent(defer)).address,
    });
    const clients = await Promise.all(Array.from({ length: 5 }, () => tcpClient(defer, port)));
    clients.forEach(({ socket }, c) =>
      socket.write(Buffer.concat(Array.from({ length: 820 }, (_, i) => framed(question(name(c * 820 + i), "A", EDNS)))))
    );
    const refusals = () => clients.flatMap(({ received }) => received);
    await until(() => refusals().length >= 4);
    assert.equal(refusals().filter((bytes) => reasonOf(decode(bytes)).includes(`limit of 4096 ${kind}`)).length, 4);
    assert.match(warnings[0], /limit of 4096/);
  });
}
