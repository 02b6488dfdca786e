// node --test examples/suites/node.test.mjs
import assert from "node:assert/strict";
import { afterEach, test } from "node:test";
import { closeAllMocks, mockDns } from "@matchd/core/testing";
import { mailServerFor } from "./mail.mjs";

const records = { "shop.test": { mx: "mail.shop.test" }, "mail.shop.test": { a: "10.0.0.1" } };

afterEach(closeAllMocks);

test("a query that times out is sent again", async () => {
  const dns = await mockDns({ records });
  await dns.use({ match: "shop.test", fault: "drop", times: 1 });

  assert.equal(await mailServerFor("shop.test", dns.resolver({ timeout: 300, tries: 1 })), "10.0.0.1");
  assert.deepEqual((await dns.history({ type: "MX" })).map(({ rcode }) => rcode), [undefined, "NOERROR"]);
  await dns.verify();
});

test("a resolver that keeps failing is given up on", async () => {
  const dns = await mockDns({ rules: [{ match: "*", fail: "ServFail" }] });

  await assert.rejects(mailServerFor("shop.test", dns.resolver({ tries: 1 })), { code: "ESERVFAIL" });
  assert.equal((await dns.history()).length, 3);
});
