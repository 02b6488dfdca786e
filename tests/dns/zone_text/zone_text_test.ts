import { join } from "node:path";
import { formatZone, parseZone } from "../../../src/client/mod.ts";
import { assert, folder, output, problemsOf, test } from "../../support/harness.ts";

const lines = (records) => formatZone(records).trim().replaceAll("\t", " ").split("\n");

const TRICKY = String.raw`$TTL 1h
@ IN SOA ns ( first\.last ; a comment (with a bracket
    7 2h 15m
    2w 1d )
  NS ns
ns 300 IN A 10.0.0.1
   IN 300 AAAA ::1
txt 1h30m TXT "a ; b" plain "say \"hi\"" "\233"
a\032b CLASS1 TYPE1 \# 4 0a000002
$ORIGIN sub.app.test.
$TTL 60
@ MX 10 mail
$INCLUDE part.zone inner.app.test.
after A 10.0.0.3
$GENERATE 1-5/2 host$ A 10.0.1.$
$GENERATE 9-10 h@{1,3,x} 30 IN CNAME t@{-8,2,d}
$GENERATE 26-26 @{0,7,n} MX "$ mail$"
`.replaceAll("@{", "${");

test("zone text is read as BIND reads it", async (defer) => {
  const path = folder(defer, { "app.zone": TRICKY, "part.zone": "@ A 10.0.0.4\nx A 10.0.0.5\n" });
  const ours = parseZone(TRICKY, { origin: "app.test", file: join(path, "app.zone") });
  const theirs = await output([
    "named-checkzone",
    "-q",
    "-i",
    "none",
    "-k",
    "ignore",
    "-D",
    "-o",
    "-",
    "app.test",
    "app.zone",
  ], { cwd: path });
  assert.equal(ours.length, 16);
  assert.deepEqual(lines(ours).sort(), lines(parseZone(theirs)).sort());
}, ["named-checkzone"]);

test("without $TTL a record takes the last TTL, and before any the SOA's minimum", () => {
  const ttls = parseZone("@ SOA a b 1 2 3 4 55\na A 10.0.0.1\nb 7 A 10.0.0.1\nc A 10.0.0.1", { origin: "test" }).map((
    { ttl },
  ) => ttl);
  assert.deepEqual(ttls, [55, 55, 7, 7]);
});

test("every bad record is reported at once, with its line, column and field", () => {
  const problems = problemsOf(() =>
    parseZone('a A 10.0.0.300\nb MX ten mail\nc 1x A 10.0.0.1\nd AAA ::1\ne TXT "open\n$ORIGN x\nf A ( 10.0.0.1\n', {
      file: "z",
    })
  );
  assert.deepEqual(problems.map(({ file, line, column }) => `${file}:${line}:${column}`), [
    "z:1:5",
    "z:2:6",
    "z:3:3",
    "z:4:3",
    "z:5:7",
    "z:6:1",
    "z:7:5",
  ]);
  [/^A ip/, /^MX preference/, /^TTL/, /did you mean "AAAA"/, /never closed/, /did you mean "\$ORIGIN"/, /never closed/]
    .forEach((pattern, i) => assert.match(problems[i].message, pattern));
});

test("an $INCLUDE loop, deep or fanned-out nesting and a huge $GENERATE meet their limits", (defer) => {
  const chain = Object.fromEntries(Array.from({ length: 10 }, (_, i) => [`d${i}`, `$INCLUDE d${i + 1}\n`]));
  const path = folder(defer, {
    loop: "$INCLUDE ./loop\n",
    ...chain,
    d10: "a A 10.0.0.1",
    fan: `$INCLUDE big\n`.repeat(200),
    big: `;${"x".repeat(2 ** 20)}\n`,
  });
  const refusal = (text) => problemsOf(() => parseZone(text, { file: join(path, "top") }))[0].message;
  assert.match(refusal("$INCLUDE loop"), /limit of 8/);
  assert.match(refusal("$INCLUDE d2"), /limit of 8/);
  assert.equal(parseZone("$INCLUDE d3", { file: join(path, "top") }).length, 1);
  assert.match(refusal("$INCLUDE fan"), /limit of 128 MiB/);
  assert.match(refusal("$GENERATE 0-4000000000 h$ A 10.0.0.1"), /limit of 1,000,000/);
  assert.match(refusal("$INCLUDE absent"), /no such file/);
});
