import { join } from "node:path";
import { loadRegistry, Registry } from "../../../mod.ts";
import { assert, folder, problemsOf, test } from "../../support/harness.ts";
import { digAll } from "../../support/peers.ts";
import { asker, dataOf, decode, dig, question, rowsOf, server } from "../../support/wire.ts";

test("dnsmock's rules are read, with wildcards and {{Name}}, beside Matchd rules", () => {
  const ask = asker(String.raw`rules:
  - name: "shop.test."
    records:
      A:
        - "shop.test.\t120\tIN\tA\t10.0.0.1"
        - "shop.test.\t120\tIN\tA\t10.0.0.2"
  - { match: x.cloud.test, respond: 10.0.0.9 }
  - name: "*.cloud.test."
    records:
      A: ["{{Name}}\t30\tIN\tA\t10.0.0.3"]
  - name: "*"
    records:
      SRV: ["{{Name}}\t6\tIN\tSRV\t0 10 7 {{Name}}"]`);
  assert.deepEqual(rowsOf(ask("shop.test").answers), [["shop.test", 120, "A", "10.0.0.1"], [
    "shop.test",
    120,
    "A",
    "10.0.0.2",
  ]]);
  assert.deepEqual(dataOf(ask("x.cloud.test")), ["10.0.0.9"]);
  assert.deepEqual(rowsOf(ask("a.b.cloud.test").answers), [["a.b.cloud.test", 30, "A", "10.0.0.3"]]);
  assert.deepEqual(dataOf(ask("shop.test", "SRV")), [{ priority: 0, weight: 10, port: 7, target: "shop.test" }]);
});

test("a hosts file answers addresses, and PTR with the first name", () => {
  const ask = asker(
    "# mine\n\n10.0.0.1\tweb.test  www.test # both\n10.0.0.1 later.test\n10.0.0.2 web.test\nfe80::1%lo0 web.test mx\n",
  );
  assert.deepEqual([dataOf(ask("web.test")), dataOf(ask("web.test", "AAAA"))], [["10.0.0.1", "10.0.0.2"], ["fe80::1"]]);
  assert.deepEqual(dataOf(ask("1.0.0.10.in-addr.arpa", "PTR")), ["web.test"]);
  for (const first of ["::1 a ns", "fe00:: ip6-localnet", "127.0.0.1 mx a"]) {
    assert.equal(Registry.parse(first).size > 1, true, first);
  }
  assert.deepEqual(Registry.parse("10.0.0.1 a\n10.0.0.300 b\n10.0.0.2\n").warnings.map(({ line }) => line), [
    2,
    3,
  ]);
});

test("saved output of dig replays its replies, whole or as bare answers or as a transfer", async (defer) => {
  const text = '@ SOA ns ops 1 2 3 4 5\n@ NS ns\nns A 10.0.0.1\n@ MX 10 ns\nwww CNAME ns\n* TXT "a;b"\nx.y A 10.0.0.2';
  const origin = await server(defer, {
    keys: [{ name: "k", secret: "c2VjcmV0" }],
    rules: [{ zone: "app.test", text, allow_transfer: "127.0.0.1" }],
  });
  const questions = ["www.app.test A", "app.test MX", "z.y.app.test A", "ns.app.test AAAA", "any.app.test TXT"];
  const expected = await digAll(origin.port, questions);
  const replay = async (...args) => digAll((await server(defer, await dig(origin.port, ...args))).port, questions);
  const words = questions.flatMap((line) => line.split(" "));
  assert.deepEqual(await replay(...words), expected);
  assert.deepEqual(await replay("+qr", ...words), expected);
  for (const key of [[], ["-y", "hmac-sha256:k:c2VjcmV0"]]) {
    assert.deepEqual(await replay(...key, "app.test", "AXFR"), expected);
  }
  assert.deepEqual(dataOf(asker("a.test. 5 IN SOA a. b. 1 2 3 4 5\nb.test. 5 IN A 10.0.0.1")("b.test")), ["10.0.0.1"]);
  assert.deepEqual(
    (await replay("+noall", "+answer", ...words)).map(({ answer }) => answer),
    expected.map(({ answer }) => answer),
  );
}, ["dig"]);

test("a zone file alone takes its origin from $ORIGIN, its SOA or a telling file name, and never guesses", () => {
  const body = "@ SOA ns ops 1 2 3 4 5\nwww A 10.0.0.1\n";
  for (
    const [text, file] of [[`$ORIGIN app.test.\n${body}`, "x"], [body, "zones/app.test.zone"], [body, "db.app.test"], [
      "app.test. SOA ns.app.test. ops.app.test. 1 2 3 4 5\nwww A 10.0.0.1",
      "x",
    ]]
  ) {
    assert.deepEqual(dataOf(asker(text, { file })("www.app.test")), ["10.0.0.1"]);
  }
  const problems = problemsOf(() => Registry.parse(body, { file: "app.zone" }));
  assert.equal(problems.length, 1);
  assert.match(problems[0].message, /\$ORIGIN/);
  assert.throws(
    () => Registry.parse("a.test. SOA a. b. 1 2 3 4 5\nx.a.test. A 10.0.0.1\ny.b.test. A 10.0.0.1"),
    /:3:1: .*outside the zone/,
  );
});

test("a zone rule reads its file relative to the registry, and is ordered among the others", (defer) => {
  const path = folder(defer, {
    "r.yml":
      "rules:\n- { match: a.app.test, respond: 10.0.0.9 }\n- { zone: app.test, file: zones/app.zone }\n- { match: '*', respond: 10.0.0.8 }",
    "zones/app.zone": "a A 10.0.0.1\n$INCLUDE more.zone",
    "zones/more.zone": "b A 10.0.0.2",
    "bad.yml":
      "rules:\n- { zone: app.test, file: bad.zone }\n- { zone: b.test, file: absent.zone }\n- { zone: c.test, file: empty.zone }",
    "bad.zone": "a CNAME b\na TXT x\nout.other. A 10.0.0.1\n@ CNAME b\nc CH TXT x\n",
    "empty.zone": "",
  });
  const registry = loadRegistry(join(path, "r.yml"));
  assert.deepEqual(
    ["a.app.test", "b.app.test", "c.app.test", "other.test"].map((name) =>
      dataOf(decode(registry.answer(question(name))))
    ),
    [["10.0.0.9"], ["10.0.0.2"], [], ["10.0.0.8"]],
  );
  const places = problemsOf(() => loadRegistry(join(path, "bad.yml"))).map(({ file, line }) =>
    `${file.slice(path.length + 1)}:${line}`
  );
  assert.deepEqual(places, ["bad.zone:2", "bad.zone:3", "bad.zone:5", "bad.yml:3", "bad.yml:4"]);
});
