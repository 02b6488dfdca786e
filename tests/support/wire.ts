/** Clients that share no code with matchd: sockets, dns-packet and dig. */
import { Buffer } from "node:buffer";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import dnsPacket from "dns-packet";
import { Registry, serve } from "../../mod.ts";
import { IS_WINDOWS, output, until } from "./harness.ts";
import { holdOtherSpawns } from "./windows_spawn.ts";

export { Buffer, dnsPacket };
export const EDNS = { additionals: [{ type: "OPT", name: ".", udpPayloadSize: 1232 }] };

export function question(name, type = "A", extra = {}) {
  return dnsPacket.encode({ id: 4711, flags: dnsPacket.RECURSION_DESIRED, questions: [{ name, type }], ...extra });
}

export const decode = (bytes) => bytes && dnsPacket.decode(Buffer.from(bytes));

function plain(data) {
  if (Array.isArray(data)) return data.map(String);
  return Buffer.isBuffer(data) ? data.toString("hex") : data;
}

export const dataOf = (reply) => reply.answers.map(({ data }) => plain(data));
export const rowsOf = (records) =>
  records.filter(({ type }) => type !== "OPT").map(({ name, ttl, type, data }) => [name, ttl, type, plain(data)]);
export const reasonOf = (reply) =>
  reply.additionals.at(-1).options.find(({ code }) => code === 15)?.data.subarray(2).toString();

/** Asks a registry, with no socket. */
export function asker(rules, options) {
  const registry = typeof rules === "string" || rules instanceof Uint8Array
    ? Registry.parse(rules, options)
    : new Registry(rules, options);
  return (name, type, extra, from) => decode(registry.answer(question(name, type, extra), from));
}

export async function udpSocket(defer, ip = "127.0.0.1", port = 0) {
  const socket = createSocket(ip.includes(":") ? "udp6" : "udp4");
  const received = [];
  socket.on("message", (bytes) => received.push(bytes)).bind(port, ip);
  await once(socket, "listening");
  defer(() => new Promise((resolve) => socket.close(resolve)));
  return {
    socket,
    received,
    port: socket.address().port,
    count: (count) => until(() => received.length >= count, `${count} datagrams`),
  };
}

export async function udp(port, bytes, ip = "127.0.0.1") {
  const socket = createSocket(ip.includes(":") ? "udp6" : "udp4");
  const watchdog = setTimeout(() => socket.emit("error", new Error("no reply")), 10_000);
  try {
    socket.send(bytes, port, ip);
    return (await once(socket, "message"))[0];
  } finally {
    clearTimeout(watchdog);
    socket.close();
  }
}

export const framed = (bytes) => Buffer.concat([Buffer.from([bytes.length >> 8, bytes.length & 255]), bytes]);

export function onFrames(socket, onFrame) {
  let buffered = Buffer.alloc(0);
  socket.on("error", () => {}).on("data", (chunk) => {
    buffered = Buffer.concat([buffered, chunk]);
    while (buffered.length >= 2 && buffered.length >= 2 + buffered.readUInt16BE(0)) {
      const end = 2 + buffered.readUInt16BE(0);
      onFrame(buffered.subarray(2, end));
      buffered = buffered.subarray(end);
    }
  });
}

export async function tcpClient(defer, port) {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true });
  const received = [];
  onFrames(socket, (bytes) => received.push(bytes));
  const closed = new Promise((resolve) => socket.on("close", resolve));
  defer(() => socket.destroy());
  await once(socket, "connect");
  return { socket, received, closed, count: (count) => until(() => received.length >= count, `${count} messages`) };
}

/** A server in this process, and a way to ask it over UDP. */
export async function server(defer, rules, options = {}) {
  const warnings = [];
  const registry = rules instanceof Registry
    ? rules
    : typeof rules === "string"
    ? Registry.parse(rules)
    : new Registry(rules);
  const handle = await serve({ registry, listen: "127.0.0.1:0", onWarning: (text) => warnings.push(text), ...options });
  defer(() => handle.close());
  return { ...handle, warnings, ask: async (...args) => decode(await udp(handle.port, question(...args))) };
}

export function dig(port, ...args) {
  return output([
    "dig",
    "-r",
    "-p",
    port,
    "+tries=1",
    "+time=8",
    ...args.some((arg) => arg[0] === "@") ? [] : ["@127.0.0.1"],
    ...args,
  ]);
}

/** Below the range from which the system hands out ports, so that nobody gets it by chance in the meantime. */
export async function freePort() {
  // A child that took these sockets along would keep the port.
  using _hold = IS_WINDOWS ? holdOtherSpawns() : undefined;
  for (;;) {
    const port = 20000 + Math.floor(Math.random() * 12000);
    const [stream, datagram] = [createServer().listen(port, "127.0.0.1"), createSocket("udp4")];
    datagram.bind(port, "127.0.0.1");
    const results = await Promise.allSettled([once(stream, "listening"), once(datagram, "listening")]);
    await Promise.all([
      new Promise((resolve) => stream.close(resolve)),
      new Promise((resolve) => datagram.close(resolve)),
    ]);
    if (results.every(({ status }) => status === "fulfilled")) return port;
  }
}

/** Calls the HTTP API at `url`. Each call gives the JSON of the response, with its status. */
export function caller(url) {
  return async (method, path, body) => {
    const headers = body && { "content-type": "application/json" };
    const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) });
    return { status: response.status, ...await response.json() };
  };
}
