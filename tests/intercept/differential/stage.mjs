// The scripts beside this one run three times in a network of their own: plain, under a mock, and under `matchd run`.
// Each prints lines of JSON with what its clients and its servers saw, and those must be the same every time.
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import process from "node:process";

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

/** Accepts a WebSocket with the first protocol that it offers, and sends back each short message. */
export function echoWebSocket({ headers }, socket) {
  const accept = createHash("sha1").update(`${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`)
    .digest("base64");
  const protocol = headers["sec-websocket-protocol"]?.split(",")[0];
  socket.write(
    `HTTP/1.1 101 Switching Protocols\r\nupgrade: websocket\r\nconnection: upgrade\r\nsec-websocket-accept: ${accept}\r\n${
      protocol ? `sec-websocket-protocol: ${protocol}\r\n` : ""
    }\r\n`,
  );
  socket.on("error", () => {}).on("end", () => socket.end()).on("data", (frame) => {
    const payload = frame.subarray(6, 6 + (frame[1] & 0x7f)).map((byte, i) => byte ^ frame[2 + i % 4]);
    socket[frame[0] === 0x88 ? "end" : "write"](Buffer.concat([Buffer.of(frame[0], payload.length), payload]));
  });
}
