import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import dnsPacket from "dns-packet";
import { firstAnswer, lines, matchd, nextPort, packet, scratchFile, start } from "../lib/processes.mjs";

const PATIENCE = 8000;

export const registryText = (generation = 0) =>
  `keys: [{ name: k, secret: c29haw== }]\nrules:
- { match: generation.test, respond: { txt: "${generation}" } }
- { match: "*.wild.test", respond: 10.0.0.2 }
- { match: '/^(\\d+)\\.re\\.test$/', respond: { ip: "10.0.1.{{1}}" } }
- { match: alias.test, respond: { alias: host1.test } }
- { match: slow.test, respond: 10.0.0.3, delay: 20ms }
- { match: big.test, respond: { txt: ${"x".repeat(30000)} } }
- { zone: zone.test, text: "www A 10.0.0.4", dnssec: true, allow_update: [k, 127.0.0.1], allow_transfer: 127.0.0.1 }
${lines(1000, (i) => `- { match: host${i}.test, respond: 10.1.${i >> 8}.${i & 255} }`)}`;

export async function startServer(runtime, args = [], options = {}) {
  const port = nextPort();
  const file = scratchFile(`soak-${port}.yml`, registryText());
  const child = start(matchd(runtime, port, "--registry", file, ...args), options);
  await firstAnswer(child, port, "host0.test");
  return { port, file, child };
}

/** Many queries at once over one socket. A lost one gives undefined. */
export function udpClient(port) {
  const socket = createSocket({ type: "udp4", recvBufferSize: 2 ** 22 });
  const waiting = new Map();
  let id = 0;
  socket.on("message", (bytes) => waiting.get(bytes.readUInt16BE(0))?.(bytes));
  const ask = (name, type, more) =>
    new Promise((resolve) => {
      const [own, started] = [id = (id + 1) % 65536, performance.now()];
      const timer = setTimeout(() => waiting.get(own)(), PATIENCE);
      waiting.set(own, (bytes) => {
        clearTimeout(timer);
        waiting.delete(own);
        resolve(bytes && { ...dnsPacket.decode(bytes), ms: performance.now() - started });
      });
      socket.send(packet(name, type, own, more), port, "127.0.0.1");
    });
  return { ask, close: () => socket.close() };
}

export const framed = (bytes) => Buffer.concat([Buffer.of(bytes.length >> 8, bytes.length & 255), bytes]);

export async function tcpSocket(port) {
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  await once(socket, "connect");
  return socket;
}

export async function assertAnswers(port) {
  const client = udpClient(port);
  assert.equal((await client.ask("host1.test"))?.answers[0].data, "10.1.0.1", "over UDP");
  client.close();
  const socket = await tcpSocket(port);
  socket.end(framed(packet("host1.test")));
  assert.equal(
    dnsPacket.streamDecode(Buffer.concat(await socket.toArray({ signal: AbortSignal.timeout(PATIENCE) })))?.answers[0]
      .data,
    "10.1.0.1",
    "over TCP",
  );
}

/**
 * Calls `send` at about `rate` a second, and waits for all that it started. With `window` unanswered it holds
 * back, so that a slow machine is not driven past saturation.
 */
export async function atRate(rate, seconds, send, window = 128) {
  const pending = new Set();
  let sent = 0;
  for (const started = performance.now(); performance.now() - started < seconds * 1000; await sleep(5)) {
    for (
      let burst = 0;
      burst < 32 && pending.size < window && sent < ((performance.now() - started) * rate) / 1000;
      burst++
    ) {
      const call = send(sent++).finally(() => pending.delete(call));
      pending.add(call);
    }
  }
  await Promise.all(pending);
  return sent;
}

export async function fakeUpstream() {
  const socket = createSocket("udp4");
  const upstream = { silent: false, close: () => socket.close() };
  socket.on("message", (bytes, from) => {
    if (upstream.silent) return;
    const { id, questions } = dnsPacket.decode(bytes);
    socket.send(
      dnsPacket.encode({ type: "response", id, questions, answers: [{ ...questions[0], data: "192.0.2.1" }] }),
      from.port,
      from.address,
    );
  }).bind(0, "127.0.0.1");
  await once(socket, "listening");
  return Object.assign(upstream, { args: ["--resolver", `127.0.0.1:${socket.address().port}`] });
}
