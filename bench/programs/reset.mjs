// What a test pays to add a rule and reset, over few rules and over many.
import assert from "node:assert/strict";
import process from "node:process";

const { mockDns } = await import(process.argv[2].replace("MODULE", "testing"));
const rules = (count) => Array.from({ length: count }, (_, i) => ({ match: `host${i}.test`, respond: "10.0.0.1" }));
const mocks = [await mockDns({ rules: rules(1000) }), await mockDns({ rules: rules(100_000) })];
const times = [[], []];
for (let round = 0; round < 201; round++) {
  for (const [i, mock] of mocks.entries()) {
    const started = performance.now();
    await mock.use({ match: "host1.test", respond: "10.0.0.2" });
    await mock.reset();
    times[i].push(performance.now() - started);
  }
}
assert.deepEqual(await mocks[1].resolver().resolve4("host1.test"), ["10.0.0.1"]);
await Promise.all(mocks.map((mock) => mock.close()));
const [few, many] = times.map((list) => list.sort((a, b) => a - b)[100]);
console.log(JSON.stringify({ reset: many, growth: many / few }));
