// Each way of sending HTTP to a mocked name without interception, on this runtime.
import assert from "node:assert/strict";
import { once } from "node:events";
import { Agent, createServer, get } from "node:http";
import process from "node:process";
import * as undici from "undici";

const { mockDns } = await import(process.env.TESTING);
const dns = await mockDns({ records: { "api.test": { a: "127.0.0.1" } } });
const site = createServer((request, response) => response.end(request.headers.host)).listen(0, "127.0.0.1");
await once(site, "listening");
const { port } = site.address();
const host = `api.test:${port}`;
const ways = [
  once(get(`http://${host}`, { agent: new Agent({ lookup: dns.lookup }) }), "response").then(([reply]) =>
    reply.toArray()
  ).then(String),
];
const add = (request) => ways.push(request.then((response) => response.text()));

if (globalThis.Bun) add(fetch(`http://127.0.0.1:${port}`, { headers: { host } }));
else {
  const dispatcher = new undici.Agent({ connect: { lookup: dns.lookup } });
  add(undici.fetch(`http://${host}`, { dispatcher }));
  if (!globalThis.Deno) add(fetch(`http://${host}`, { dispatcher }));
  else {
    add(
      fetch(`http://${host}`, {
        client: Deno.createHttpClient({ proxy: { transport: "tcp", hostname: "127.0.0.1", port } }),
      }),
    );
  }
}
assert.deepEqual(await Promise.all(ways), ways.map(() => host));
console.log("done");
process.exit(0);
