// The scripts beside this one run three times in a network of their own: plain, under a mock, and under `matchd run`.
// Each prints lines of JSON with what its clients and its servers saw, and those must be the same every time.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import process from "node:process";

export { echoWebSocket } from "../scripts/web_socket.mjs";
export const { mockDns } = await import(process.env.TESTING);
export const { Bun, Deno } = globalThis;
export const { MODE } = process.env;
export const CREDENTIALS = { cert: readFileSync(process.env.CERT, "utf8"), key: readFileSync(process.env.KEY, "utf8") };
export const RULES = [{ match: "*.shop.test", respond: "127.0.0.1" }];

/** Unless it `knowsNames`, a look-up that escapes from matchd fails, and so shows as a difference. */
export function startSystem(knowsNames = MODE === "plain") {
  return mockDns({ port: 53, worker: true, ttl: 0, rules: knowsNames ? RULES : [] });
}

export const startMock = () => MODE === "intercept" ? mockDns({ intercept: true, rules: RULES }) : undefined;
export const print = (name, seen) => console.log(JSON.stringify({ name, seen }));
export const digest = (bytes) => `${bytes.length} ${createHash("md5").update(bytes).digest("hex")}`;

export function describeError(error) {
  if (!(error instanceof Error)) return error;
  const { name, code, errno, syscall, hostname, path, cause } = error;
  // Deno's words hold both ends of the connection, and as the docs say, the far one is then the proxy.
  return {
    name,
    message: error.message.replace(/from \S+:\d+ for/, "for").replace(/ \(\S+:\d+\):/, ":"),
    code,
    errno,
    syscall,
    hostname,
    path,
    cause: describeError(cause),
  };
}

/** Gives a function that closes the server and its connections. */
export async function listen(server, port, host = "::") {
  const sockets = new Set();
  server.on(
    "connection",
    (socket) => sockets.add(socket.on("error", () => {}).on("close", () => sockets.delete(socket))),
  );
  await once(server.listen(port, host), "listening");
  return async () => {
    server.close();
    await Promise.all([...sockets].map((socket) => new Promise((resolve) => socket.once("close", resolve).destroy())));
  };
}
