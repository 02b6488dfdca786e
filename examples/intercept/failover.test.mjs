// node --test examples/intercept/failover.test.mjs, or the same with bun test or deno test -A
// A name with two addresses, where nothing listens on the first. Both are loopback on every system: 127.0.0.2 is not.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, get } from "node:http";
import { test } from "node:test";
import { mockDns } from "@matchd/core/testing";

test("fetch goes on to the second address, and a client that tries only the first does not", async (t) => {
  const api = createServer((request, response) => response.end(request.socket.localAddress)).listen(0, "::1");
  await once(api, "listening");
  const dns = await mockDns({ intercept: true, records: { "api.shop.test": { a: "127.0.0.1", aaaa: "::1" } } });
  t.after(() => dns.close().then(() => api.close()));
  const url = `http://api.shop.test:${api.address().port}/`;

  assert.equal(await (await fetch(url)).text(), "::1");

  const [error] = await once(get(url, { autoSelectFamily: false }), "error");
  assert.deepEqual([error.code, error.address], ["ECONNREFUSED", "127.0.0.1"]);
});
