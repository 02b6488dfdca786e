// node --test examples/acme/dns01.test.mjs
// An ACME DNS-01 challenge (RFC 8555 section 8.4): the client publishes a digest by a signed update, the
// certificate authority looks it up, and the client cleans up.
import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { test } from "node:test";
import { update } from "@matchd/core/dns";
import { mockDns } from "@matchd/core/testing";

const key = { name: "acme", secret: randomBytes(32).toString("base64") };
const digestOf = (authorization) => createHash("sha256").update(authorization).digest("base64url");

/** The code under test. It must remove its record whatever the authority says. */
async function solve(domain, authorization, validate, options) {
  const record = `_acme-challenge.${domain}. 0 TXT ${digestOf(authorization)}`;
  const { rcode } = await update(domain, { add: [record] }, options);
  if (rcode !== "NOERROR") throw new Error(`the update failed: ${rcode}`);
  try {
    return await validate();
  } finally {
    await update(domain, { remove: [record] }, options);
  }
}

async function startZone(t) {
  const dns = await mockDns({
    keys: [key],
    rules: [{ zone: "shop.test", text: "@ A 10.0.0.1", allow_update: "acme" }],
  });
  t.after(() => dns.close());
  return { dns, lookUp: () => dns.resolver({ tries: 1 }).resolveTxt("_acme-challenge.shop.test") };
}

test("the authority sees the digest, which is gone afterwards", async (t) => {
  const { dns, lookUp } = await startZone(t);

  assert.deepEqual(await solve("shop.test", "token.thumbprint", lookUp, { server: dns.address, key }), [[
    digestOf("token.thumbprint"),
  ]]);
  await assert.rejects(lookUp(), { code: "ENOTFOUND" });
});

test("the record is removed when validation fails", async (t) => {
  const { dns, lookUp } = await startZone(t);
  await dns.use({ match: "_acme-challenge.shop.test", fail: "ServFail", times: 1 });

  await assert.rejects(solve("shop.test", "token.thumbprint", lookUp, { server: dns.address, key }), {
    code: "ESERVFAIL",
  });
  await assert.rejects(lookUp(), { code: "ENOTFOUND" });
  assert.equal((await dns.history({ opcode: "UPDATE" })).length, 2);
});

test("without the key nothing is published", async (t) => {
  const { dns, lookUp } = await startZone(t);

  await assert.rejects(solve("shop.test", "token.thumbprint", lookUp, { server: dns.address }), /REFUSED/);
});
