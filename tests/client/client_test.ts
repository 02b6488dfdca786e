import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { assert, folder, output, ROOT, run, test } from "../support/harness.ts";
import { certificate, fakeUpstream, nsd, replyTo } from "../support/peers.ts";
import { RUNTIMES } from "../support/runtimes.ts";
import { Buffer, question, udpSocket } from "../support/wire.ts";
import * as dns from "../../src/client/mod.ts";

const ZONE =
  `$TTL 60\n@ SOA ns ops 1 2 3 4 5\n@ NS ns\nns A 10.0.0.1\n*.w MX 1 Mail\n*.w MX 2 b\nsvc HTTPS 1 . alpn=h2\n${
    Array.from({ length: 10 }, (_, i) => `big TXT ${String(i).repeat(200)}\n`).join("")
  }`;

test("the client asks NSD, and falls back to TCP for a large reply", async (defer) => {
  const { address: server } = await nsd(defer, { "app.test": ZONE }, 'server:\n  nsid: "ascii_one"\n');
  const reply = await dns.query("svc.app.test", "HTTPS", { server, edns: { nsid: true } });
  assert.deepEqual([reply.rcode, reply.flags, reply.transport], ["NOERROR", ["qr", "aa", "rd"], "udp"]);
  assert.deepEqual(reply.answers, [{
    name: "svc.app.test.",
    ttl: 60,
    class: "IN",
    type: "HTTPS",
    data: '1 . alpn="h2"',
  }]);
  assert.equal(Buffer.from(reply.options[0].data).toString(), "one");
  const big = await dns.query("big.app.test", "TXT", { server });
  assert.deepEqual([big.transport, big.answers.length], ["tcp", 10]);
}, ["nsd", "dig"]);

test("EDNS options are sent as given", async (defer) => {
  const { address: server, queries } = await fakeUpstream(
    defer,
    (query, send) => [{ id: query.id ^ 1 }, {}].forEach((extra) => send(replyTo(query, extra))),
  );
  await dns.query("a.test", "A", {
    server,
    edns: {
      cookie: true,
      clientSubnet: "192.0.2.255/25",
      dnssecOk: true,
      options: [{ code: 65001, data: Uint8Array.of(7) }],
    },
  });
  await dns.query("10.0.0.1", "PTR", { server, edns: false, recursion: false });
  const { flag_do, options: [own, subnet, cookie] } = queries[0].additionals[0];
  assert.deepEqual([
    flag_do,
    own.code,
    own.data[0],
    subnet.ip,
    subnet.sourcePrefixLength,
    cookie.type,
    cookie.data.length,
  ], [true, 65001, 7, "192.0.2.128", 25, "COOKIE", 8]);
  assert.deepEqual([queries[1].additionals, queries[1].flag_rd, queries[1].questions[0].name], [
    [],
    false,
    "1.0.0.10.in-addr.arpa",
  ]);
});

test("a timeout and a signal each end the wait", async (defer) => {
  const { address } = await fakeUpstream(defer, () => {});
  for (const server of [address, `tcp://${address}`]) {
    await assert.rejects(dns.query("a.test", "A", { server, timeout: 30 }), { name: "TimeoutError" });
    const controller = new AbortController();
    setTimeout(() => controller.abort(new Error("mine")), 20);
    await assert.rejects(
      dns.query("a.test", "A", { server, signal: controller.signal, timeout: 60_000 }),
      /^Error: mine$/,
    );
  }
});

for (const algorithm of ["ECDSAP256SHA256", "ECDSAP384SHA384", "ED25519", "RSASHA256", "RSASHA512"]) {
  test(`${algorithm}: BIND signs with a key that we made, and we verify what it signed`, async (defer) => {
    const key = await dns.generateKey("app.test", { algorithm });
    const base = `Kapp.test.+${key.record.data.split(" ")[2].padStart(3, "0")}+${
      String(dns.keyTag(key.record)).padStart(5, "0")
    }`;
    const cwd = folder(defer, {
      [`${base}.key`]: dns.formatZone([key.record]),
      [`${base}.private`]: key.privateKey,
      zone: ZONE + dns.formatZone([key.record]),
    });
    await output(["dnssec-signzone", "-q", "-z", "-o", "app.test", "zone", base], { cwd });
    const records = dns.parseZone(readFileSync(join(cwd, "zone.signed")));
    const set = records.filter(({ type }) => type === "MX");
    const theirs = records.find(({ type, data }) => type === "RRSIG" && data.startsWith("MX"));
    for (const signature of [theirs, await dns.signRecords(set, key)]) {
      const expanded = (record) => ({ ...record, name: "A.b.w.app.test", ttl: 1 });
      assert.equal(await dns.verifyRecords(set, signature, key.record), true);
      assert.equal(await dns.verifyRecords(set.map(expanded).reverse(), expanded(signature), key.record), true);
      assert.equal(await dns.verifyRecords(set.slice(1), signature, key.record), false);
      assert.equal(await dns.verifyRecords(set, signature, key.record, new Date(Date.now() + 40 * 86400_000)), false);
    }
    for (const [type, name] of [[1, "SHA-1"], [2, "SHA-256"], [4, "SHA-384"]]) {
      assert.equal(
        (await dns.dsRecord(key.record, type)).data,
        dns.parseRecord(await output(["dnssec-dsfromkey", "-a", name, base], { cwd })).data,
      );
    }
  }, ["dnssec-signzone"]);
}

test("old zones that ldns signed with SHA-1 verify on every runtime, and nothing signs with it", async (defer) => {
  const [cwd, files] = [folder(defer, { zone: ZONE }), []];
  for (
    const [algorithm, bits] of [["RSASHA1", 1024], ["RSASHA1-NSEC3-SHA1", 2048], ["RSASHA1", 512], ["RSASHA512", 1024]]
  ) {
    const base = (await output(["ldns-keygen", "-a", algorithm, "-b", bits, "app.test"], { cwd })).trim();
    await output(["ldns-signzone", "-o", "app.test", "-f", `${base}.signed`, "zone", base], { cwd });
    files.push(join(cwd, `${base}.signed`));
    if (algorithm === "RSASHA512") continue;
    const [record] = dns.parseZone(readFileSync(join(cwd, `${base}.key`)));
    const key = { record, privateKey: readFileSync(join(cwd, `${base}.private`), "utf8") };
    await assert.rejects(dns.signRecords([record], key), /uses SHA-1, and only verifies: use RSASHA256/);
    await assert.rejects(dns.generateKey("app.test", { algorithm }), /uses SHA-1, and only verifies/);
  }
  for (const { name, command, file } of RUNTIMES) {
    const script = join(ROOT, "tests/client/scripts/verify_zones.mjs");
    assert.equal(await output([...command, script, file("src/client/mod"), ...files]), "true false\n".repeat(4), name);
  }
}, ["ldns-keygen", "ldns-signzone"]);

test("the NSEC3 hash is that of ldns", async () => {
  assert.equal(
    `${await dns.nsec3Hash("A.app.test", "aabbccdd", 12)}.\n`,
    await output(["ldns-nsec3-hash", "-t", "12", "-s", "aabbccdd", "a.app.test"]),
  );
  assert.equal(`${await dns.nsec3Hash("app.test")}.\n`, await output(["ldns-nsec3-hash", "-t", "0", "app.test"]));
}, ["ldns-nsec3-hash"]);

test("TLSA data is that of ldns", async (defer) => {
  const { cert } = await certificate(defer);
  for (const [selector, matchingType] of [[1, 1], [0, 2], [1, 0]]) {
    const theirs = await output([
      "ldns-dane",
      "-n",
      "-c",
      cert,
      "create",
      "dns.test",
      "443",
      "3",
      selector,
      matchingType,
    ]);
    assert.equal(
      await dns.tlsaData(readFileSync(cert, "utf8"), { selector, matchingType }),
      dns.parseRecord(theirs).data,
    );
  }
}, ["ldns-dane", "openssl"]);

test("the SIG(0) signature of nsupdate verifies, as does ours, and neither does once it is changed", async (defer) => {
  const cwd = folder(defer);
  const base =
    (await output(["dnssec-keygen", "-q", "-a", "ED25519", "-T", "KEY", "-n", "HOST", "me.app.test"], { cwd })).trim();
  const key = {
    record: dns.parseZone(readFileSync(join(cwd, `${base}.key`)))[0],
    privateKey: readFileSync(join(cwd, `${base}.private`), "utf8"),
  };
  const { port, received } = await udpSocket(defer);
  writeFileSync(join(cwd, "input"), `server 127.0.0.1 ${port}\nzone app.test\nupdate add a.app.test 5 TXT x\nsend\n`);
  await run(["nsupdate", "-u", "1", "-r", "0", "-k", `${base}.private`, "input"], { cwd });
  for (const message of [received[0], await dns.signSig0(question("a.test"), key)]) {
    assert.equal(await dns.verifySig0(message, key.record), true);
    message[1] ^= 1;
    assert.equal(await dns.verifySig0(message, key.record), false);
  }
  assert.equal(await dns.verifySig0(new Uint8Array(3), key.record), false);
}, ["nsupdate", "dnssec-keygen"]);
