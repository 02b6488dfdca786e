import { Registry } from "../../../mod.ts";
import { query, signTsig, transfer, update, verifyTsig } from "../../../src/client/mod.ts";
import { mockDns } from "../../../src/testing/mod.ts";
import { assert, run, test, until } from "../../support/harness.ts";
import { nsd } from "../../support/peers.ts";
import { Buffer, dataOf, decode, dig, freePort, question, server, udp } from "../../support/wire.ts";

const SECRET = Buffer.from("a secret for these tests only").toString("base64");
const WRONG = Buffer.from("another secret").toString("base64");
const ALGORITHMS = ["hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512"];
const KEYS = [...ALGORITHMS.map((algorithm) => ({ name: algorithm.slice(5), algorithm, secret: SECRET })), {
  name: "bystander",
  secret: SECRET,
}];
const KEY = KEYS[1];
const TEXT =
  "$TTL 60\n@ SOA ns ops 10 3600 600 86400 60\n@ NS ns\nns A 10.0.0.53\nwww A 10.0.0.1\nwww A 10.0.0.2\nalias CNAME www\n";
const BIG = `${TEXT}$GENERATE 1-5000 host$ TXT "record number $"\n`;

function registry(more = {}) {
  const names = KEYS.slice(0, 4).map(({ name }) => name);
  return { keys: KEYS, rules: [{ zone: "app.test", text: TEXT, allow_update: names, allow_transfer: names, ...more }] };
}

const yFlag = ({ algorithm = "hmac-sha256", name, secret }) => ["-y", `${algorithm}:${name}:${secret}`];
const serial = async (ask) => (await ask("app.test", "SOA")).answers[0].data.serial;

async function nsupdate(port, key, ...lines) {
  const { stdout, stderr } = await run(["nsupdate", ...key ? yFlag(key) : []], {
    input: `server 127.0.0.1 ${port}\n${lines.join("\n")}\nsend\n`,
  });
  return stdout + stderr;
}

test(
  "nsupdate with a key adds and removes a TXT record under each algorithm, and the serial goes up",
  async (defer) => {
    const { port, ask } = await server(defer, registry());
    for (const [i, key] of KEYS.slice(0, 4).entries()) {
      assert.equal(await nsupdate(port, key, "update add _acme.x.app.test 60 TXT token"), "");
      assert.deepEqual([dataOf(await ask("_acme.x.app.test", "TXT")), (await ask("x.app.test")).rcode], [
        [["token"]],
        "NOERROR",
      ]);
      assert.equal(await nsupdate(port, key, "update delete _acme.x.app.test TXT"), "");
      assert.deepEqual([(await ask("x.app.test")).rcode, await serial(ask)], ["NXDOMAIN", 12 + 2 * i]);
    }
  },
  ["nsupdate"],
);

test("without the key, or with a wrong one, nothing changes", async (defer) => {
  const { port, ask } = await server(defer, registry());
  for (
    const [key, error] of [[undefined, /REFUSED/], [KEYS[4], /REFUSED/], [{ ...KEY, secret: WRONG }, /BADSIG/], [{
      ...KEY,
      name: "who",
    }, /BADKEY/], [{ ...KEY, algorithm: "hmac-md5" }, /BADKEY/]]
  ) {
    assert.match(await nsupdate(port, key, "zone app.test", "update add new.app.test 60 TXT x"), error);
  }
  assert.deepEqual([(await ask("new.app.test")).rcode, await serial(ask)], ["NXDOMAIN", 10]);
}, ["nsupdate"]);

test("each prerequisite is checked, and a failing update changes nothing", async (defer) => {
  const { port, ask } = await server(defer, registry());
  const attempt = (...lines) => nsupdate(port, KEY, "zone app.test", "update add new.app.test 60 TXT x", ...lines);
  for (
    const [line, rcode] of [
      ["prereq yxdomain no.app.test", "NXDOMAIN"],
      ["prereq nxdomain www.app.test", "YXDOMAIN"],
      ["prereq yxrrset www.app.test TXT", "NXRRSET"],
      ["prereq nxrrset www.app.test A", "YXRRSET"],
      ["prereq yxrrset www.app.test A 10.0.0.1", "NXRRSET"],
      ["update add other.test 60 TXT x", "NOTZONE"],
      ["zone other.test", "NOTAUTH"],
    ]
  ) assert.equal(await attempt(line), `update failed: ${rcode}\n`, line);
  assert.deepEqual([(await ask("new.app.test")).rcode, await serial(ask)], ["NXDOMAIN", 10]);
  assert.equal(
    await attempt(
      "prereq yxrrset www.app.test A 10.0.0.2",
      "prereq yxrrset WWW.app.test A 10.0.0.1",
      "prereq nxdomain new.app.test",
      "prereq yxdomain ns.app.test",
    ),
    "",
  );
  assert.deepEqual(dataOf(await ask("new.app.test", "TXT")), [["x"]]);
}, ["nsupdate"]);

test("an update cannot take the zone's SOA or last NS, or put an alias beside other records", async (defer) => {
  const { port, ask } = await server(defer, registry());
  assert.equal(
    await nsupdate(
      port,
      KEY,
      "zone app.test",
      "update delete app.test",
      "update delete app.test NS ns.app.test",
      "update add www.app.test 60 CNAME ns.app.test",
      "update add alias.app.test 60 TXT x",
      "update add www.app.test 60 A 10.0.0.1",
      "update add app.test 60 SOA a. b. 9 1 1 1 1",
    ),
    "",
  );
  assert.equal(await serial(ask), 10);
  assert.equal(
    await nsupdate(
      port,
      KEY,
      "zone app.test",
      "update delete www.app.test A 10.0.0.1",
      "update add alias.app.test 60 CNAME ns.app.test",
      "update add app.test 60 SOA a. b. 50 1 1 1 1",
    ),
    "",
  );
  assert.deepEqual([dataOf(await ask("www.app.test")), dataOf(await ask("alias.app.test")), await serial(ask)], [
    ["10.0.0.2"],
    ["ns.app.test", "10.0.0.53"],
    50,
  ]);
}, ["nsupdate"]);

test("a query signed at the wrong time gets a signed BADTIME, and a malformed update FORMERR", async (defer) => {
  const { port, ask } = await server(defer, registry({ allow_update: "127.0.0.1" }));
  const time = new Date(Date.now() - 3600_000);
  const request = await signTsig(question("www.app.test"), KEY, { time });
  const reply = await udp(port, request);
  assert.deepEqual([decode(reply).rcode, reply.readUInt16BE(reply.length - 10), reply.readUInt16BE(reply.length - 8)], [
    "NOTAUTH",
    18,
    6,
  ]);
  assert.equal(await verifyTsig(reply, KEY, { request, time }), true);
  const good = { name: "new.app.test", type: "A", data: "10.0.0.1" };
  const bytes = question("app.test", "SOA", {
    flags: 5 << 11,
    authorities: [good, { name: "x.app.test", type: "UNKNOWN_1", data: Buffer.alloc(3) }],
  });
  bytes.writeUInt16BE(1, bytes.length - 13);
  assert.deepEqual([decode(await udp(port, bytes)).rcode, (await ask("new.app.test")).rcode], ["FORMERR", "NXDOMAIN"]);
});

test("a transfer is refused by default, and dig verifies every message of a signed one", async (defer) => {
  const [open, shut] = [
    await server(defer, registry({ text: BIG })),
    await server(defer, registry({ allow_transfer: undefined })),
  ];
  await assert.rejects(transfer("app.test", { server: `127.0.0.1:${open.port}` }), /REFUSED/);
  await assert.rejects(transfer("app.test", { server: `127.0.0.1:${shut.port}`, key: KEY }), /REFUSED/);
  for (const type of ["AXFR", "IXFR=9"]) {
    const text = await dig(open.port, ...yFlag(KEY), "app.test", type);
    assert.match(text, /XFR size: 5007 records \(messages (\d\d|[2-9]),/);
    assert.doesNotMatch(text, /Couldn't verify|WARNING/);
  }
  assert.match(await dig(open.port, ...yFlag(KEY), "app.test", "IXFR=10"), /XFR size: 1 records/);
  assert.match(
    await dig(open.port, ...yFlag(KEY), "www.app.test"),
    /ANSWER: 2[^]*TSIG\s+hmac-sha256.* NOERROR 0 *\n\n;; Query/,
  );
}, ["dig"]);

test(
  "NSD as a secondary takes a signed transfer, and follows a NOTIFY after an update and after a reload",
  async (defer) => {
    const secondaryPort = await freePort();
    const more = { text: BIG, notify: `127.0.0.1:${secondaryPort}`, dnssec: true };
    const primary = await server(defer, registry(more));
    await nsd(
      defer,
      {},
      `key:\n  name: sha256\n  algorithm: hmac-sha256\n  secret: "${SECRET}"
zone:\n  name: app.test\n  allow-notify: 127.0.0.1 NOKEY\n  request-xfr: 127.0.0.1@${primary.port} sha256\n  provide-xfr: 127.0.0.1 sha256\n`,
      secondaryPort,
    );
    const serves = (name) => until(async () => (await dig(secondaryPort, "+short", name, "TXT")) !== "", name);
    await serves("host5000.app.test");
    await update("app.test", { add: ["updated.app.test 60 TXT x"] }, { server: `127.0.0.1:${primary.port}`, key: KEY });
    await serves("updated.app.test");
    await primary.reload(new Registry(registry({ ...more, text: `${BIG}edited TXT x` })));
    await serves("edited.app.test");
    // NSD signs only some messages of a transfer, which our client must accept.
    const [theirs, ours] = await Promise.all(
      [secondaryPort, primary.port].map((port) => transfer("app.test", { server: `127.0.0.1:${port}`, key: KEY })),
    );
    assert.ok(ours.length > 20000);
    assert.deepEqual(theirs.map(JSON.stringify).sort(), ours.map(JSON.stringify).sort());
  },
  ["nsd", "dig"],
);

test("updates outlive a reload of the same file, and not one of a changed file", async (defer) => {
  const { port, ask, reload } = await server(defer, registry({ allow_transfer: undefined }));
  await update("app.test", { add: ["new.app.test 60 A 10.0.0.9"] }, { server: `127.0.0.1:${port}`, key: KEY });
  await reload(new Registry(registry({ allow_transfer: undefined })));
  assert.deepEqual(dataOf(await ask("new.app.test")), ["10.0.0.9"]);
  await reload(new Registry(registry({ allow_transfer: undefined, text: `${TEXT}x A 10.0.0.1` })));
  assert.deepEqual([(await ask("new.app.test")).rcode, await serial(ask)], ["NXDOMAIN", 10]);
});

test("updates appear in history, and reset() undoes them", async () => {
  await using dns = await mockDns(registry());
  const options = { server: dns.address, key: KEY };
  const changes = {
    absent: [{ name: "new.app.test" }],
    present: ["ns.app.test A 10.0.0.53"],
    remove: ["www.app.test A 10.0.0.1"],
    add: [{ name: "new.app.test", ttl: 5, type: "TXT", data: "x" }],
  };
  assert.deepEqual([
    (await update("app.test", changes, options)).rcode,
    (await update("app.test", changes, options)).rcode,
  ], ["NOERROR", "YXDOMAIN"]);
  await update("app.test", {
    remove: [{ name: "www.app.test", type: "A" }, { name: "alias.app.test", type: "CNAME" }, {
      name: "x.app.test",
      type: "MX",
    }],
  }, options);
  const [first, , last] = await dns.history({ opcode: "UPDATE" });
  assert.deepEqual([first.name, first.rcode, first.request.authorities.at(-1).name], [
    "app.test",
    "NOERROR",
    "new.app.test",
  ]);
  assert.deepEqual(last.request.authorities.map(({ type, class: klass }) => `${klass} ${type}`), [
    "ANY A",
    "ANY CNAME",
    "ANY MX",
  ]);
  await dns.reset();
  assert.deepEqual([
    (await query("new.app.test", "TXT", options)).rcode,
    (await query("www.app.test", "A", options)).answers.length,
  ], ["NXDOMAIN", 2]);
  await assert.rejects(query("www.app.test", "A", { ...options, key: { ...KEY, secret: WRONG } }), /BADSIG/);
});

test("a rule above the zone can fail an update", async () => {
  await using dns = await mockDns(registry());
  await dns.use({ match: "app.test", resource_class: "SOA", fail: "Refused" }, {
    match: "app.test",
    fail: "ServFail",
    times: 1,
  });
  const send = async () =>
    (await update("app.test", { add: ["new.app.test 5 TXT x"] }, { server: dns.address, key: KEY })).rcode;
  assert.deepEqual([await send(), await send()], ["SERVFAIL", "NOERROR"]);
});
