// Prints who is asked for each row of the table in docs/intercepting.md.
import { execFile } from "node:child_process";
import dns from "node:dns";
import { promisify } from "node:util";
import undici from "undici";
import Ws from "ws";
import { mockDns, system } from "./support.mjs";

const { Bun, Deno, EventSource } = globalThis;
const copies = { fetch, lookup: promisify(dns.lookup), promised: dns.promises.lookup };
const failed = (source) => new Promise((resolve) => source.onerror = () => resolve(source.close()));

const ROWS = {
  "`fetch` and `WebSocket`": (host) => fetch(`http://${host}`),
  "`fetch` over HTTP/3": Bun && (() => fetch("https://h3.test", { protocol: "http3" })),
  "`fetch`, copied earlier": (host) => copies.fetch(`http://${host}`),
  "`dns.lookup`, copied earlier": (host) => copies.lookup(host),
  "`dns.promises.lookup`, copied earlier": (host) => copies.promised(host),
  "The `ws` package": (host) => failed(new Ws(`ws://${host}`)),
  "The `undici` package": (host) => undici.request(`http://${host}`),
  "Other native clients, such as `Bun.fetch` and Deno's `EventSource`": Bun
    ? (host) => Bun.fetch(`http://${host}`)
    : Deno && ((host) => failed(new EventSource(`http://${host}`))),
  "`resolve4` and `Deno.resolveDns`, for a name in the hosts file": (host) => dns.promises.resolve4(host),
  "A child process": (host) => promisify(execFile)("getent", ["hosts", host]),
};

const mock = await mockDns({ intercept: true, records: { "h3.test": { a: "127.0.0.1" } } });
const verdicts = {};
for (const [i, [row, call]] of Object.entries(ROWS).entries()) {
  const name = row.includes("hosts file") ? "hosts.test" : `row${i}.test`;
  const result = await call?.(name).catch((error) => error);
  const [byMock, bySystem] = [(await mock.history({ name })).length > 0, (await system.history({ name })).length > 0];
  verdicts[row] = byMock && bySystem
    ? "Both"
    : byMock
    ? "Mock"
    : bySystem
    ? "System"
    : String(result) === "10.9.9.9"
    ? "The file"
    : /^TypeError: matchd /.test(result)
    ? "Refused"
    : "";
}
await Promise.all([mock.close(), system.close()]);
console.log(JSON.stringify(verdicts));
