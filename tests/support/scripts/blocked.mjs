// The mock in a Worker, asked by a client that blocks this thread.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import process from "node:process";

const { mockDns } = await import(process.env.TESTING);
const dns = await mockDns({ worker: true, records: { "shop.test": { a: "10.0.0.1" } } });
const dig = (...args) =>
  execFileSync("dig", ["@127.0.0.1", "-p", String(dns.port), "+short", ...args], { encoding: "utf8" });
assert.equal(dig("shop.test"), "10.0.0.1\n");
await dns.use({
  match: /^code\./,
  when: (query) => query.questions[0].type === "A",
  handle: () => [{ data: "10.0.0.2" }],
});
assert.equal(dig("+tcp", "shop.test"), "10.0.0.1\n");
assert.deepEqual(await dns.resolver().resolve4("code.test"), ["10.0.0.2"]);
assert.equal((await dns.history({ name: "shop.test" })).length, 2);
await assert.rejects(mockDns({ worker: true, port: dns.port }), { name: "ServerError", message: /the port is taken/ });
// The Worker is already booting when the options are read, and must not keep this process alive.
await assert.rejects(mockDns({ worker: true, recrods: {} }), { name: "DefinitionError", message: /"records"/ });
await dns.close();
console.log("done");
