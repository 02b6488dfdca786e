// deno test --allow-net --allow-env --allow-read --allow-sys=networkInterfaces examples/suites/deno.test.ts
import assert from "node:assert/strict";
import { mockDns } from "@matchd/core/testing";
import { mailServerFor } from "./mail.mjs";

const sanitized = { sanitizeOps: true, sanitizeResources: true };

for (const worker of [false, true]) {
  Deno.test(`a domain without MX records takes its own mail (worker: ${worker})`, sanitized, async () => {
    await using dns = await mockDns({ records: { "shop.test": { a: "10.0.0.9" } }, worker });

    assert.equal(await mailServerFor("shop.test", dns.resolver()), "10.0.0.9");
    assert.deepEqual((await dns.history()).map(({ type }) => type), ["MX", "A"]);
  });
}

Deno.test("Deno.resolveDns goes to TCP when the reply is truncated", sanitized, async () => {
  await using dns = await mockDns({ records: { "shop.test": { txt: "hello" } } });
  await dns.use({ match: "*", fault: "truncate" });

  assert.deepEqual(await Deno.resolveDns("shop.test.", "TXT", { nameServer: dns.nameServer }), [["hello"]]);
  assert.equal((await dns.history()).at(-1)?.transport, "tcp");
});
