// In a cluster the primary listens for its workers, and those that ask for port 0 are all given the same.
import cluster from "node:cluster";
import { once } from "node:events";
import { createServer } from "node:http";
import process from "node:process";

if (cluster.isPrimary) {
  const workers = [cluster.fork(), cluster.fork()];
  const reports = await Promise.all(workers.map(async (worker) => (await once(worker, "message"))[0]));
  console.log(JSON.stringify(reports));
  await Promise.all(workers.map((worker) => (worker.process.kill(), once(worker, "exit"))));
  process.exit();
} else {
  const { mockDns } = await import(process.env.TESTING);
  const { serve, Registry } = await import(process.env.CORE);
  const site = createServer((_, response) => response.end(`site ${cluster.worker.id}`));
  await once(site.listen({ host: "127.0.0.1", port: 0, exclusive: true }), "listening");
  const records = { "shop.test": { a: "127.0.0.1", ports: { 80: site.address().port } } };
  await mockDns({ intercept: true, records });
  const server = await serve({ registry: new Registry([]), listen: "tcp://127.0.0.1:0", admin: "127.0.0.1:0" });
  const text = await fetch("http://shop.test/").then((response) => response.text(), String);
  process.send({ text, ports: [server.port, Number(new URL(server.adminUrl).port)] });
}
