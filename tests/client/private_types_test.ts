import { join } from "node:path";
import { Registry } from "../../mod.ts";
import { decodeData, defineType, encodeData, formatRecord, parseRecord, transfer } from "../../src/client/mod.ts";
import { assert, output, problemsOf, ROOT, test } from "../support/harness.ts";
import { RUNTIMES, specifier } from "../support/runtimes.ts";
import { Buffer, dig, server } from "../support/wire.ts";

const hex = (bytes) => Buffer.from(bytes).toString("hex");

test("a private type is read in rules and zones, and dig gets its bytes with the name whole", async (defer) => {
  defer(defineType("Geo", 65280, { ip: "ipv4", host: "name", note: "string" }));
  const { port } = await server(
    defer,
    `rules:
  - { match: a.test, resource_class: GEO, respond: { ip: 10.0.0.1, host: A.test, note: hi } }
  - { match: b.test, resource_class: geo, respond: 10.0.0.1 A.test hi }
  - { zone: test, text: "c GEO 10.0.0.1 A hi", allow_transfer: 127.0.0.1 }`,
  );
  for (const name of ["a.test", "b.test", "c.test"]) {
    assert.equal(await dig(port, "+short", "+nosplit", name, "TYPE65280"), "\\# 15 0A0000010141047465737400026869\n");
  }
  const [, , record] = await transfer("test", { server: `127.0.0.1:${port}` });
  assert.deepEqual([record.type, record.data], ["GEO", '10.0.0.1 A.test. "hi"']);
  const [problem] = problemsOf(() => new Registry([{ match: "a.test", resource_class: "GEO", respond: "10.0.0.1" }]));
  assert.match(problem.message, /GEO host: it is missing: write <ip> <host> <note>/);
}, ["dig"]);

test("each kind of field goes to the wire and back", () => {
  for (
    const [kind, text, wire] of [
      ["u8", "7", "07"],
      ["u16", "258", "0102"],
      ["u32", "65536", "00010000"],
      ["seconds", "60", "0000003c"],
      ["time", "19700101000100", "0000003c"],
      ["ipv6", "::1", `${"00".repeat(15)}01`],
      ["strings", '"a" "b"', "01610162"],
      ["text", '"ab"', "6162"],
      ["hex", "00ff", "00ff"],
      ["base64", "AQID", "010203"],
    ]
  ) {
    using _type = defineType("ONE", 65534, { value: kind });
    assert.deepEqual([hex(encodeData("ONE", text)), decodeData("ONE", Buffer.from(wire, "hex"))], [wire, text]);
  }
});

test("a removed type is unknown again, and removing it twice spares its successor", () => {
  const generic = { name: "a.test", ttl: 1, type: "TYPE65280", data: "\\# 1 07" };
  const remove = defineType("GEO", 65280, { zone: "u8" });
  assert.match(formatRecord(generic), /GEO\t7$/);
  remove();
  assert.match(formatRecord(generic), /TYPE65280\t\\# 1 07$/);
  assert.throws(() => parseRecord("a.test 1 GEO 7"), /"GEO" is not a record type/);
  using _next = defineType("GEO", 65280, { zone: "u8" });
  remove();
  assert.equal(parseRecord("a.test 1 GEO 7").data, "7");
});

test("a bad definition says why, and defines nothing", () => {
  using _taken = defineType("TAKEN", 65300, { a: "u8" });
  for (
    const [args, reason] of [
      [["MX", 65280, { a: "u8" }], /names a type or a class already/],
      [["in", 65280, { a: "u8" }], /names a type or a class already/],
      [["TYPE99999", 65280, { a: "u8" }], /cannot name a type/],
      [["a b", 65280, { a: "u8" }], /cannot name a type/],
      [["GEO", 65535, { a: "u8" }], /from 65280 to 65534/],
      [["GEO", 65300, { a: "u8" }], /belongs to TAKEN/],
      [["GEO", 65280], /needs fields/],
      [["GEO", 65280, { ttl: "u8" }], /"ttl" cannot name a field/],
      [["GEO", 65280, { a: "ipv44" }], /did you mean "ipv4"/],
      [["GEO", 65280, { a: "hex", b: "u8" }], /make it the last/],
    ]
  ) assert.throws(() => defineType(...args), reason);
  assert.throws(() => encodeData("GEO", "1"), /not a record type/);
});

for (const { name, command, file } of RUNTIMES) {
  test(`${name}: a Worker knows the private types as they come and go`, async () => {
    const script = join(ROOT, "tests/client/scripts/private_types.mjs");
    const modules = ["src/client/mod", "src/testing/mod"].map((path) => specifier(file(path)));
    assert.equal(await output([...command, script, ...modules]), "done\n");
  });
}

test("TKEY reads and prints as BIND has it, and belongs in no zone", () => {
  const record = parseRecord("k.test 0 ANY TKEY gss-tsig. 1 2 3 16 4 AQID BA== 1 BQ==");
  assert.equal(record.data, "gss-tsig. 1 2 3 BADSIG 4 AQIDBA== 1 BQ==");
  assert.equal(hex(encodeData("TKEY", ". 1 2 3 99 0 0")), "0000000001000000020003006300000000");
  assert.throws(() => encodeData("TKEY", ". 1 2 3 0 2 AQID 0"), /the size says 2 bytes but 3 follow/);
  const [problem] = problemsOf(() => new Registry([{ zone: "test", text: "k TKEY . 1 2 3 0 0 0" }]));
  assert.match(problem.message, /TKEY belongs in a message/);
});
