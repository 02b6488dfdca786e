/** Where a chain of aliases ends, and how deep its names are compressed. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { assert, output, ROOT, test } from "../../support/harness.ts";
import { digAll, nsd } from "../../support/peers.ts";
import { asker, dataOf, framed, question, server, tcpClient } from "../../support/wire.ts";

const CHAINS = readFileSync(join(ROOT, "tests/samples/reported/chains.zone"), "utf8");

test("chains.zone is answered as NSD answers it, also behind more aliases", async (defer) => {
  const text = `${CHAINS}same DNAME same\nto CNAME a.loop\nfar CNAME long\n`;
  const questions = ["a.loop", "long", "up", "a.same", "to", "far"].map((name) => `${name}.shop.test A`);
  const replies = await digAll((await server(defer, text)).port, questions);
  assert.deepEqual(
    replies.slice(0, 3).map(({ status, answer, authority }) => [status, answer.length, authority.length]),
    [
      ["NOERROR", 2, 0],
      ["YXDOMAIN", 2, 0],
      ["NOERROR", 1, 0],
    ],
  );
  assert.deepEqual(replies, await digAll((await nsd(defer, { "shop.test": text })).port, questions));
}, ["dig", "nsd"]);

test("two DNAMEs that lead to each other end the chain after one round", () => {
  const { answers } = asker([{ zone: "shop.test", text: "p DNAME x.q\nq DNAME x.p" }])("a.p.shop.test");
  assert.deepEqual(answers.map(({ type }) => type), ["DNAME", "CNAME", "DNAME", "CNAME"]);
});

test("a chain that passes one DNAME twice and gets somewhere is followed to its end", () => {
  const text = "up DNAME shop.test.\nold DNAME new\nwww.new CNAME www.eu.old\nwww.eu.new A 10.0.0.1\nup2 A 10.0.0.2";
  const ask = asker([{ zone: "shop.test", text }]);
  assert.deepEqual(["www.old", "up2.up.up.up"].map((name) => dataOf(ask(`${name}.shop.test`)).at(-1)), [
    "10.0.0.1",
    "10.0.0.2",
  ]);
});

/** The most pointers that any owner or CNAME target of a message takes. */
function deepestName(bytes) {
  let [at, deepest] = [12, 0];
  const name = () => {
    let [hops, end] = [0, undefined];
    while (bytes[at] !== 0) {
      if (bytes[at] < 0xc0) at += bytes[at] + 1;
      else [end, at, hops] = [end ?? at + 2, bytes.readUInt16BE(at) & 0x3fff, hops + 1];
    }
    [at, deepest] = [end ?? at + 1, Math.max(deepest, hops)];
  };
  name();
  for (at += 4; at < bytes.length;) {
    name();
    const [type, end] = [bytes.readUInt16BE(at), at + 10 + bytes.readUInt16BE(at + 8)];
    at += 10;
    if (type === 5) name();
    at = end;
  }
  return deepest;
}

const READ_WITH_DNSPYTHON =
  "import sys, dns.message\nprint(dns.message.from_wire(bytes.fromhex(sys.argv[1])).to_text())";

test("names that each extend the last take ten pointers at most, in a chain and in a transfer", async (defer) => {
  const names = Array.from({ length: 60 }, (_, i) => `${"x.".repeat(i)}a`);
  const text = names.slice(1).map((name, i) => `${names[i]} CNAME ${name}`).join("\n");
  const { port } = await server(defer, [{ zone: "shop.test", text, allow_transfer: "127.0.0.1" }]);
  for (const [name, type, count] of [["a.shop.test", "A", 17], ["shop.test", "AXFR", 59]]) {
    const client = await tcpClient(defer, port);
    client.socket.write(framed(question(name, type)));
    await client.count(1);
    const [reply] = client.received;
    assert.equal(deepestName(reply), 10);
    const read = await output(["/usr/bin/python3", "-c", READ_WITH_DNSPYTHON, reply.toString("hex")]);
    assert.deepEqual(
      Array.from(read.matchAll(/^(\S+) \d+ IN CNAME (\S+)/gm), ([, owner, target]) => [owner, target]),
      names.slice(0, count).map((owner, i) => [`${owner}.shop.test.`, `${names[i + 1]}.shop.test.`]),
    );
  }
}, ["/usr/lib/python3/dist-packages/dns"]);
