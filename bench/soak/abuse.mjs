/** Clients and logs that misbehave. After each, a good query must be answered. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { openSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { memoryOf, output, packet, program, ROOT, scratchFile, stop } from "../lib/processes.mjs";
import { seeded } from "../lib/random.mjs";
import { assertAnswers, atRate, framed, startServer, tcpSocket, udpClient } from "./client.mjs";

const OPT = { type: "OPT", name: ".", flags: 0x8000, options: [{ code: 10, data: Buffer.alloc(8) }] };
const TSIG = {
  name: "k",
  type: "TSIG",
  class: "ANY",
  data: Buffer.from(`\x0bhmac-sha256\0${"\0".repeat(9)}\x20${"m".repeat(32)}${"\0".repeat(6)}`),
};
const SEEDS = [
  packet("host1.test"),
  packet("7.re.test", "A", 1, { additionals: [OPT] }),
  packet("alias.test", "ANY"),
  packet("no.zone.test", "MX", 1, { additionals: [OPT] }),
  packet("zone.test", "IXFR", 1, {
    authorities: [{ name: "zone.test", type: "SOA", data: { mname: "a", rname: "b", serial: 2 ** 30 } }],
  }),
  packet("host1.test", "A", 1, { additionals: [TSIG] }),
  packet("zone.test", "SOA", 1, {
    flags: 5 << 11,
    answers: [{ name: "www.zone.test", type: "A", data: "10.0.0.9" }],
    authorities: [{ name: "m.zone.test", type: "MX", data: { exchange: "zone.test" } }],
  }),
];
const BATCH = 50;

function mutated(below) {
  const seed = SEEDS[below(SEEDS.length)];
  const bytes = Buffer.from(below(8) ? seed : seed.subarray(0, below(seed.length)));
  for (let edits = 1 + below(4); edits > 0; edits--) {
    bytes[below(bytes.length)] = below(3) ? below(256) : [0, 1, 0xc0, 0xff][below(4)];
  }
  return bytes;
}

export async function mutatedPackets(runtime, { short }) {
  const { port, child } = await startServer(runtime);
  const [below, total] = [seeded(7), short ? 20_000 : 1_000_000];
  const [client, datagrams, stream] = [udpClient(port), createSocket("udp4"), (await tcpSocket(port)).resume()];
  for (let sent = 0; sent < total; sent += 2 * BATCH) {
    for (let i = 0; i < BATCH; i++) datagrams.send(mutated(below), port, "127.0.0.1");
    await new Promise((resolve, reject) =>
      stream.write(
        Buffer.concat(Array.from({ length: BATCH }, () => framed(mutated(below)))),
        (error) => error ? reject(error) : resolve(),
      )
    );
    // The good query also keeps the sender from running ahead of the server.
    assert.equal((await client.ask("host1.test"))?.answers[0].data, "10.1.0.1");
  }
  await once(stream.end(), "close");
  await assertAnswers(port);
  const memory = Math.round(memoryOf(child.pid, "VmHWM"));
  for (const socket of [client, datagrams]) socket.close();
  assert.equal(await stop(child), 0);
  assert.deepEqual(child.text.match(/SERVFAIL: .*/g), null, "an exception was caught on the way");
  return `${total} packets, half over TCP; peak ${memory} MB`;
}

export async function mutatedFiles(runtime, { short }) {
  const zone = scratchFile(
    "mutate.zone",
    '$ORIGIN app.test.\n@ 1h SOA ns ops ( 1 2 3 4 5 )\n  HTTPS 1 . alpn="h2" port=1\n$GENERATE 1-3 h$ LOC 1 2 N 3 E 4m\n* TXT "a" b\n',
  );
  const samples = ["registry.yml", "recording.yml", "signed.zone", "signed.key", "signed.private"].map((name) =>
    `${ROOT}tests/samples/${name}`
  );
  const count = short ? 2000 : 60_000;
  const { refused, slowest } = JSON.parse(await output(program(runtime, "mutate_files.mjs", count, zone, ...samples)));
  return `${count} files, ${refused} refused with problems, none thrown; slowest ${Math.round(slowest)} ms`;
}

export async function badTcpClients(runtime, { short }) {
  const { port, child } = await startServer(runtime);
  const before = Math.round(memoryOf(child.pid));
  const greedy = Buffer.concat(Array.from({ length: 300 }, () => framed(packet("big.test", "TXT"))));
  const sockets = [];
  for (let i = 0; i < 2000; i++) {
    sockets.push((await tcpSocket(port)).pause());
    // Each asks for 9 MB that it never reads. They are few, because the kernel's buffers take megabytes of that.
    if (i % 20 === 0) sockets[i].write(greedy);
  }
  const trickle = setInterval(() => sockets.forEach((socket, i) => i % 2 && socket.write("\x7f")), 500);
  for (let second = 0; second < (short ? 2 : 13); second++) await Promise.all([assertAnswers(port), sleep(1000)]);
  clearInterval(trickle);
  const peak = Math.round(memoryOf(child.pid, "VmHWM"));
  if (!short) {
    assert.ok(sockets.every((socket, i) => i % 2 === 0 || socket.destroyed), "a trickling client was not closed");
  }
  for (const socket of sockets) socket.destroy();
  await stop(child);
  assert.match(child.text, /limit of 1024 TCP connections/);
  assert.ok(peak < before + 300, `memory went from ${before} to ${peak} MB`);
  return `2000 clients; UDP and a new TCP client were answered throughout; ${before} MB before, peak ${peak} MB`;
}

export async function vanishingClients(runtime, { short }) {
  const { port, child } = await startServer(runtime);
  const client = udpClient(port);
  const sent = await atRate(1000, short ? 1 : 5, async (i) => {
    const socket = createSocket("udp4");
    socket.send(packet("slow.test"), port, "127.0.0.1", () => socket.close());
    if (i % 10 === 0) (await tcpSocket(port)).end(framed(packet("slow.test"))).destroy();
    assert.equal((await client.ask("slow.test"))?.answers[0].data, "10.0.0.3");
  }, 64);
  client.close();
  assert.equal(await stop(child), 0);
  return `${sent} left before their reply, and none of the queries between them was lost`;
}

export async function brokenLogs(runtime, { short }) {
  const cases = {
    "closed pipe": (child) => child.stdout.destroy(),
    "unread pipe": (child) => child.stdout.pause(),
    "full disk": () => {},
  };
  for (const [name, breakLog] of Object.entries(cases)) {
    const { port, child } = await startServer(
      runtime,
      ["--verbose"],
      name === "full disk" ? { stdout: openSync("/dev/full", "w") } : {},
    );
    breakLog(child);
    const client = udpClient(port);
    await atRate(5000, short ? 1 : 5, async () => assert.ok(await client.ask("host1.test"), name));
    client.close();
    await assertAnswers(port);
    child.kill();
    const [code] = await once(child, "exit", { signal: AbortSignal.timeout(20_000) });
    child.stdout?.destroy();
    assert.equal(code, 0, `${name}: ${child.text.slice(-300)}`);
  }
  return `every query answered, and a clean stop, with: ${Object.keys(cases).join(", ")}`;
}
