import { readFileSync } from "node:fs";
import fc from "fast-check";
import {
  decodeData,
  encodeData,
  formatRecord,
  fromPunycode,
  parseRecord,
  reverseName,
  toPunycode,
} from "../../../src/client/mod.ts";
import { printIp } from "../../../src/dns/address.ts";
import { dataFault, encodeText, printData } from "../../../src/dns/records/data.ts";
import { RECORD_TYPES, typeCode } from "../../../src/dns/records/table.ts";
import { assert, SEED, test } from "../../support/harness.ts";
import { Buffer, dig, server } from "../../support/wire.ts";

const VECTORS = readFileSync(new URL("record-vectors.tsv", import.meta.url), "utf8").split("\n").filter((line) =>
  /^[A-Z]/.test(line)
)
  .map((line) => line.split("\t"))
  .concat([["WKS", "11", "192.0.2.7 tcp smtp 0 9", "c00002070680400040"], [
    "ISDN",
    "20",
    '"150862" "004"',
    "0631353038363203303034",
  ], ["TKEY", "249", "a. 1 2 3 BADKEY 1 AQ== 0", "0161000000000100000002000300110001010000"]]);
const hex = (bytes) => Buffer.from(bytes).toString("hex");

test("every vector goes from text to wire, and from wire to text that gives the same wire", () => {
  for (const [type, code, text, wire = ""] of VECTORS) {
    assert.equal(typeCode(type), Number(code));
    assert.equal(hex(encodeData(type, text)), wire, `${type} ${text}`);
    const printed = decodeData(type, Buffer.from(wire, "hex"));
    assert.equal(printed.startsWith("\\#"), type.startsWith("TYPE"), `${type} is printed as ${printed}`);
    assert.equal(hex(encodeData(type, printed)), wire, `${type} ${printed}`);
  }
  assert.deepEqual([...RECORD_TYPES.values()].filter(({ name }) => !VECTORS.some(([type]) => type === name)), []);
});

test("every vector is served under respond, and what dig prints of it reads back the same", async (defer) => {
  // BIND refuses a reply with one of these, whose made-up keys are not valid for their algorithm or class.
  const vectors = VECTORS.filter(([type]) => !["SIG", "RRSIG", "NSEC3", "KEY", "TKEY"].includes(type));
  const { port } = await server(
    defer,
    vectors.map(([type, , data], i) => ({ match: `v${i}.test`, resource_class: type, respond: { data } })),
  );
  const questions = vectors.flatMap(([, code], i) => [`v${i}.test`, `TYPE${code}`]);
  const generic = (await dig(port, "+short", "+unknownformat", "+nosplit", ...questions)).trim().split("\n");
  assert.deepEqual(
    generic.map((line) => line.split(" ")[2]?.toLowerCase() ?? ""),
    vectors.map(([, , , wire = ""]) => wire),
  );
  const printed = (await dig(port, "+short", ...questions)).trim().split("\n");
  assert.deepEqual(
    printed.map((line, i) => hex(encodeData(vectors[i][0], line))),
    vectors.map(([, , , wire = ""]) => wire),
  );
}, ["dig"]);

test("any valid data of any type survives printing and reading", () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 });
  for (const [type, code, , wire = ""] of VECTORS) {
    let inOwnForm = 0;
    fc.assert(
      fc.property(edits, (changes) => {
        const data = Uint8Array.from(Buffer.from(wire, "hex"));
        for (const [at, byte] of changes) data[at % data.length] = byte;
        if (dataFault(Number(code), data)) return;
        const text = printData(Number(code), data);
        if (!text.startsWith("\\#")) inOwnForm++;
        assert.match(text, /^[ -~]*$/);
        assert.equal(hex(encodeText(Number(code), text)), hex(data), `${type} ${text}`);
      }),
      { ...SEED, numRuns: 150 },
    );
    assert.ok(inOwnForm > 10 || type.startsWith("TYPE"), `${type} was printed in its own form ${inOwnForm} times`);
  }
});

test("bad data is refused with its type and field", () => {
  for (
    const [type, text, message] of [
      ["A", "10.0.0.300", /^A ip: .*not an IPv4/],
      ["A", "010.0.0.1", /^A ip/],
      ["A", "::1", /needs the type AAAA/],
      ["AAAA", "1::2::3", /^AAAA ip/],
      ["MX", "65536 a.", /^MX preference: .*0 to 65535/],
      ["MX", "10", /^MX host: it is missing: write <preference> <host>/],
      ["MX", "1 a. b.", /one value too many/],
      ["CNAME", `${"a".repeat(64)}.test`, /label of 64 bytes/],
      ["CNAME", "a..test", /empty label/],
      ["CNAME", "abcdefg.".repeat(32), /257 bytes long/],
      ["HINFO", `${"x".repeat(256)} y`, /^HINFO cpu: .*255/],
      ["TXT", '"\\256"', /broken escape/],
      ["TLSA", "3 1 1 abc", /^TLSA certificate/],
      ["HTTPS", "1 . alpn=h2 alpn=h3", /given twice/],
      ["HTTPS", "1 . mandatory=port", /port is listed as mandatory/],
      ["HTTPS", "1 . prot=1", /not a parameter/],
      ["LOC", "91 N 0 E 0m", /0 to 90/],
      ["A", "\\# 3 010203", /not of this type/],
      ["TYPE999", "\\# 2 01", /says 2 bytes but 1/],
      ["TYPE999", "x", /no text form/],
      ["RRSIG", "A 13 2 60 20270231000000 1 1 a. AA==", /^RRSIG expiration/],
      ["ANY", "\\# 0", /no record has this type/],
      ["CNAME", "\\# 2 c000", /not of this type/],
    ]
  ) assert.throws(() => encodeData(type, text), { message }, `${type} ${text}`);
});

test("IPv6 addresses are printed as the URL parser prints them", () => {
  fc.assert(
    fc.property(fc.array(fc.constantFrom(0, 0, 0, 1, 0xabc), { minLength: 8, maxLength: 8 }), (groups) => {
      const expected = new URL(`http://[${groups.map((group) => group.toString(16)).join(":")}]`).hostname.slice(1, -1);
      assert.equal(printIp(groups.flatMap((group) => [group >> 8, group & 255])), expected);
      assert.equal(decodeData("AAAA", encodeData("AAAA", expected)), expected);
    }),
    { ...SEED, numRuns: 500 },
  );
});

test("records and names are read and printed for programs", () => {
  assert.deepEqual(parseRecord("www 1h MX 10 mail", { origin: "app.test" }), {
    name: "www.app.test.",
    ttl: 3600,
    class: "IN",
    type: "MX",
    data: "10 mail.app.test.",
  });
  assert.equal(formatRecord({ name: "a\\.b.test", ttl: 5, type: "txt", data: "hi" }), 'a\\.b.test.\t5\tIN\tTXT\t"hi"');
  assert.equal(reverseName("10.0.0.1"), "1.0.0.10.in-addr.arpa");
  assert.equal(reverseName("2001:db8::1"), `1${".0".repeat(23)}.8.b.d.0.1.0.0.2.ip6.arpa`);
  assert.equal(toPunycode("_sip.Bücher.test"), "_sip.xn--bcher-kva.test");
  assert.equal(fromPunycode("_sip.xn--bcher-kva.test."), "_sip.bücher.test.");
});
