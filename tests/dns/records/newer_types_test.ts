/** The types, keys and spellings that other servers take, and values that load with a warning. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { loadRegistry, Registry } from "../../../mod.ts";
import {
  decodeData,
  decodeMessage,
  encodeData,
  encodeMessage,
  formatZone,
  parseZone,
  update,
} from "../../../src/client/mod.ts";
import { assert, folder, output, ROOT, test } from "../../support/harness.ts";
import { asker, Buffer, dataOf, server } from "../../support/wire.ts";

const hex = (bytes) => Buffer.from(bytes).toString("hex");
const lines = (text) => formatZone(parseZone(text, { origin: "shop.test" })).trim().split("\n").sort();
const reported = (name) => join(ROOT, "tests/samples/reported", name);
const SOA = "$ORIGIN shop.test.\n@ 60 SOA ns ops 1 2 3 4 5\n";

test("types.zone, service names, huge TTLs and negative offsets are read as BIND reads them", async (defer) => {
  const text = readFileSync(reported("types.zone"), "utf8") + String.raw`@ 60 NS ns.other.test.
e 2147483648 A 192.0.2.1
f A 192.0.2.1
g 2147483647 IPSECKEY 1 3 2 gw AQID
h 60 AMTRELAY 1 1 3 relay
i DSYNC CDS NOTIFY 53 @
j WKS 192.0.2.1 tcp ftp-data gopher finger kerberos sunrpc nntp ldap submission imaps
j WKS 192.0.2.1 udp tftp bootps snmp syslog
$GENERATE 1-3 n@{-2} TXT @{-2,4,d}/@{-2,0,x}/@{-2,3,o}/@{-2,3,n}/@{-200,0,X}
$TTL 4294967295
k A 192.0.2.1
`.replaceAll("@{", "${");
  const cwd = folder(defer, { zone: text });
  const theirs = await output(
    ["named-compilezone", "-q", "-i", "none", "-k", "ignore", "-o", "-", "shop.test", "zone"],
    { cwd },
  );
  assert.equal(lines(text).length, 17);
  assert.deepEqual(lines(text), lines(theirs));
  assert.deepEqual(loadRegistry(reported("types.zone")).warnings.map(({ line }) => line), [6]);
}, ["named-compilezone"]);

test("the newer SVCB keys have the bytes of their specifications' examples", () => {
  for (
    const [text, wire] of [
      ["tls-supported-groups=29,23", "00090004001d0017"],
      ["docpath", "000a0000"],
      ['docpath="n,s"', "000a0004016e0173"],
      ["pvd", "000b0000"],
      ['oots="do53:100,dot:10"', "000c000b04646f35336403646f740a"],
      ["mandatory=pvd pvd", "00000002000b000b0000"],
    ]
  ) {
    assert.equal(hex(encodeData("SVCB", `1 . ${text}`)), `000100${wire}`);
    assert.equal(decodeData("SVCB", Buffer.from(`000100${wire}`, "hex")), `1 . ${text}`);
  }
  for (
    const text of [
      "tls-supported-groups=29,29",
      "tls-supported-groups",
      "docpath=a,,b",
      "pvd=1",
      "oots=dot",
      "oots=dot:101",
    ]
  ) {
    assert.throws(() => encodeData("SVCB", `1 . ${text}`), /SVCB params: /, text);
  }
});

test("the new types take named fields", () => {
  const bytes = (resource_class, type, respond) =>
    dataOf(asker([{ match: "a", resource_class, respond }])("a", `UNKNOWN_${type}`));
  assert.deepEqual(bytes("AMTRELAY", 260, { precedence: 1, discovery_optional: 1, relay_type: 1, relay: "10.0.0.1" }), [
    "01810a000001",
  ]);
  assert.deepEqual(bytes("DSYNC", 66, { type: "CDS", scheme: "notify", port: 53, target: "a" }), ["003b010035016100"]);
  assert.deepEqual(bytes("IPSECKEY", 45, { precedence: 1, gateway_type: 0, algorithm: 0, gateway: "." }), ["010000"]);
  assert.deepEqual(bytes("WALLET", 262, { txt: ["a", "b"] }), ["01610162"]);
});

test("files that hold the new types and keys by number still load, whatever their bytes", () => {
  const recording = readFileSync(join(ROOT, "tests/samples/recording_by_number.yml"), "utf8");
  assert.deepEqual(Registry.parse(recording).warnings.map(({ line }) => line), [8, 10]);
  const ask = asker(recording);
  assert.deepEqual([45, 66, 261].map((type) => dataOf(ask("old.example", `UNKNOWN_${type}`))), [["0a0002010203"], [
    "00",
  ], ["0161"]]);
  for (const type of [22, 45, 66, 67, 68, 260, 261, 262]) {
    const rules = [{ match: "a", resource_class: `TYPE${type}`, respond: ["\\# 1 07", "\\# 0"] }];
    assert.deepEqual(dataOf(asker(rules)("a", `UNKNOWN_${type}`)), ["07", ""], `TYPE${type}`);
  }
  const odd = '1 . key9="a" key11="b"';
  assert.equal(decodeData("SVCB", encodeData("SVCB", odd)), odd);
  assert.equal(Registry.parse(`${SOA}a SVCB \\# 8 0001000009000161`).size, 1);
});

test("doubtful.zone loads, and warns of each of its three values", () => {
  const { warnings } = loadRegistry(reported("doubtful.zone"));
  assert.deepEqual(warnings.map(({ line, column }) => [line, column]), [[3, 19], [4, 12], [6, 13]]);
  [/base64 is cut short: /, /dohpath has no value: /, /has 64 digits, not 2: /].forEach((text, i) =>
    assert.match(warnings[i].message, text)
  );
});

test("a doubtful value is one warning in a zone, a rule and a recording, and a sound one is none", () => {
  for (
    const [type, doubtful, sound] of [
      ["OPENPGPKEY", "AQI", "AQI="],
      ["HIP", "2 00 AQ", "2 00 AQ=="],
      ["HTTPS", "1 . ech=AQI", "1 . ech=AQI="],
      ["HTTPS", "1 . ech", "1 . ohttp"],
      ["SVCB", "1 . dohpath=/q", "1 . dohpath=/q{?dns}"],
      ["CDS", "1 13 4 00", "0 0 0 00"],
      ["SSHFP", `1 2 ${"00".repeat(20)}`, `1 1 ${"00".repeat(20)}`],
      ["TLSA", "3 1 1 00", "3 1 0 00"],
      ["ZONEMD", "1 1 1 00", `1 1 1 ${"00".repeat(48)}`],
    ]
  ) {
    const counts = (data) =>
      [
        `${SOA}a ${type} ${data}`,
        JSON.stringify([{ match: "a", resource_class: type, respond: data }]),
        JSON.stringify([{ name: "a", records: { [type]: [`a. 5 IN ${type} ${data}`] } }]),
      ].map((text) => Registry.parse(text).warnings.length);
    assert.deepEqual([counts(doubtful), counts(sound)], [[1, 1, 1], [0, 0, 0]], `${type} ${doubtful}`);
  }
});

test("bytes that passed for a type before it was known still pass in an update and a message", async (defer) => {
  const { port } = await server(defer, [{ zone: "z.test", text: "@ A 10.0.0.1", allow_update: "127.0.0.1" }]);
  for (const data of ["\\# 3 0a0901", "\\# 1 0a"]) {
    const record = { name: "x.z.test.", ttl: 1, class: "IN", type: "AMTRELAY", data };
    const reply = await update("z.test", { add: [`x.z.test 1 TYPE260 ${data}`] }, { server: `127.0.0.1:${port}` });
    assert.equal(reply.rcode, "NOERROR");
    assert.equal(decodeMessage(encodeMessage({ answers: [record] })).answers[0].data.toLowerCase(), data);
  }
  assert.deepEqual(Registry.parse(`${SOA}x AMTRELAY \\# 3 0a0901`).warnings, []);
  const wallet = asker([{ match: "a.test", resource_class: "TYPE262", respond: "( \\# 1 00 )" }]);
  assert.equal(hex(wallet("a.test", "UNKNOWN_262").answers[0].data), "00");
});

test("a type may be a number, a service a high port, and a cut name in a message is placed", () => {
  assert.deepEqual(lines("x 1 DSYNC 59 1 53 rr."), lines("x 1 DSYNC CDS 1 53 rr."));
  assert.deepEqual(lines("x 1 WKS 10.0.0.1 tcp mysql"), lines("x 1 WKS 10.0.0.1 tcp 3306"));
  const cut = { name: "x.", ttl: 0, class: "IN", type: "MX", data: "\\# 3 000105" };
  assert.throws(() => encodeMessage({ answers: [cut] }), /answers\[0\]: /);
});
