// The most that a runtime's UDP can do: a canned answer for any query, in the fastest way known for each.
import { createSocket } from "node:dgram";
import process from "node:process";
import { setImmediate } from "node:timers";

const [hostname, port] = ["127.0.0.1", Number(process.argv[3])];
const ANSWER = Uint8Array.of(0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, 10, 0, 0, 0);
let [pool, used] = [new ArrayBuffer(0), 0];

function reply(query) {
  const size = query.length + ANSWER.length;
  if (used + size > pool.byteLength) [pool, used] = [new ArrayBuffer(65536), 0];
  const bytes = new Uint8Array(pool, used, size);
  used += size;
  bytes.set(query);
  bytes.set(ANSWER, query.length);
  bytes[2] = 0x85;
  bytes[7] = 1;
  return bytes;
}

/** As matchd does, it sends once the waiting input has been handled. */
function batching(send) {
  let batch = [];
  const flush = () => {
    for (let at = 0; at < batch.length; at += 2) send(batch[at], batch[at + 1]);
    batch = [];
  };
  return (query, from) => batch.push(reply(query), from) === 2 && setImmediate(flush);
}

if (globalThis.Bun) {
  let batch = [];
  const flush = () => {
    if (batch.length > 0) socket.sendMany(batch);
    batch = [];
  };
  const data = (_socket, query, port, ip) => {
    if (batch.push(reply(query), port, ip) === 3) setImmediate(flush);
    if (batch.length === 3 * 32) flush();
  };
  const socket = await globalThis.Bun.udpSocket({
    hostname,
    port,
    binaryType: "uint8array",
    socket: { data, error() {} },
  });
} else if (globalThis.Deno) {
  const socket = Deno.listenDatagram({ transport: "udp", hostname, port });
  const answer = batching((bytes, to) => socket.send(bytes, to));
  await Promise.all(Array.from({ length: 16 }, async () => {
    for (const buffer = new Uint8Array(65536);;) {
      const [query, from] = await socket.receive(buffer);
      answer(query, from);
    }
  }));
} else {
  const socket = createSocket({ type: "udp4", lookup: (address, _options, done) => done(null, address, 4) });
  socket.on("message", batching((bytes, to) => socket.send(bytes, to.port, to.address))).bind(port, hostname);
}
