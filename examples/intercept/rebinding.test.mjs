// node --test examples/intercept/rebinding.test.mjs, or the same with bun test or deno test -A
// A guard against server-side request forgery that checks a name, and then lets fetch look it up again.
import assert from "node:assert/strict";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { mockDns } from "@matchd/core/testing";

/** Here 127.0.0.1 is the private network, and 127.0.0.2 stands for the internet. */
async function guardedFetch(url) {
  const { address } = await lookup(new URL(url).hostname);
  if (address === "127.0.0.1") throw new Error("That address is private");
  return await fetch(url);
}

test("the guard refuses a private name, but is beaten by one that changes its address", async (t) => {
  const admin = createServer((_request, response) => response.end("the secret")).listen(0, "127.0.0.1");
  await once(admin, "listening");
  const dns = await mockDns({ intercept: true, records: { "attacker.test": { a: "127.0.0.1" } } });
  t.after(() => dns.close().then(() => admin.close()));
  const url = `http://attacker.test:${admin.address().port}/`;

  await assert.rejects(guardedFetch(url), /private/);

  await dns.use({ match: "attacker.test", respond: "127.0.0.2", times: 1 });
  assert.equal(await (await guardedFetch(url)).text(), "the secret");
  await dns.verify();
});
