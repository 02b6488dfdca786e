// Starts servers on free ports, and reaches each by its usual one: under `matchd run`, or else through a mock.
import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { createRequire } from "node:module";
import net from "node:net";
import process from "node:process";
import { promisify } from "node:util";
import { echoWebSocket } from "./web_socket.mjs";

const Redis = createRequire(import.meta.url)("./ioredis.cjs");
const portOf = async (server) => (await once(server.listen(0, "127.0.0.1"), "listening"), server.address().port);
const web = ({ headers, url }, response) => response.end(headers.host + url);
const credentials = { cert: readFileSync("cert.pem"), key: readFileSync("key.pem") };
const redis = (socket) =>
  socket.on("data", (bytes) => socket.write("+PONG\r\n".repeat(`${bytes}`.match(/\*/g).length)));
const ports = {
  80: await portOf(http.createServer(web).on("upgrade", echoWebSocket)),
  443: await portOf(https.createServer(credentials, web).on("upgrade", echoWebSocket)),
  6379: await portOf(net.createServer(redis)),
};

const rule = { match: "*.shop.test", respond: "127.0.0.1", ports };
const { MATCHD_URL } = process.env;
const headers = { "content-type": "application/json" };
if (MATCHD_URL) await fetch(`${MATCHD_URL}/rules`, { method: "POST", headers, body: JSON.stringify(rule) });
else await (await import("./.dist/testing.js")).mockDns({ intercept: true, rules: rule });

for (const scheme of ["http", "https"]) {
  const url = `${scheme}://api.shop.test/orders`;
  console.log(await (await fetch(url)).text());
  const [response] = await once({ http, https }[scheme].get(url), "response");
  console.log(String(await once(response, "data")));
  const socket = new WebSocket(url.replace("http", "ws"));
  socket.onopen = () => socket.send("echo");
  console.log((await once(socket, "message"))[0].data);
  if (MATCHD_URL) console.log((await promisify(execFile)("curl", ["-sS", "--cacert", "cert.pem", url])).stdout);
}
console.log(await new Redis("redis://cache.shop.test", { enableReadyCheck: false, protocol: 2 }).ping());
process.exit();
