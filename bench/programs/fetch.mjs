// Times fetch on a kept connection to a server in this process: to its bare address, and by name through a mock.
import { once } from "node:events";
import { createServer } from "node:http";
import process from "node:process";

const { mockDns } = await import(process.argv[2].replace("MODULE", "testing"));
const site = createServer((_request, response) => response.end("hello")).listen(0, "127.0.0.1");
await once(site, "listening");
const dns = await mockDns({ records: { "shop.test": { a: "127.0.0.1" } } });
const REQUESTS = 500;

async function msEach(host) {
  const request = async () => await (await fetch(`http://${host}:${site.address().port}/`)).text();
  for (let i = 0; i < 5; i++) await request();
  const started = performance.now();
  for (let i = 0; i < REQUESTS; i++) await request();
  return (performance.now() - started) / REQUESTS;
}

const rounds = [];
while (rounds.length < 9) {
  const bare = await msEach("127.0.0.1");
  const interception = dns.intercept();
  const ms = await msEach("shop.test");
  await interception.close();
  rounds.push({ ms, ratio: ms / bare });
}
// The first two warm up.
console.log(JSON.stringify(rounds.slice(2).sort((a, b) => a.ratio - b.ratio)[3]));
process.exit();
