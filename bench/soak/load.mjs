/** Ordinary queries, while the rules or the upstream change under them. */
import assert from "node:assert/strict";
import { renameSync, writeFileSync } from "node:fs";
import { percentile, stop } from "../lib/processes.mjs";
import { assertAnswers, atRate, fakeUpstream, registryText, startServer, udpClient } from "./client.mjs";
import { flatMemory, weighed } from "./memory.mjs";

const SIGNED = { additionals: [{ type: "OPT", name: ".", udpPayloadSize: 1232, flags: 0x8000 }] };

const MIX = [
  (i) => [`host${i % 1000}.test`, `10.1.${(i % 1000) >> 8}.${(i % 1000) & 255}`],
  (i) => [`n${i}.wild.test`, "10.0.0.2"],
  (i) => [`${i % 256}.re.test`, `10.0.1.${i % 256}`],
  () => ["alias.test", "10.1.0.1"],
  () => ["slow.test", "10.0.0.3"],
  () => ["www.zone.test", "10.0.0.4", SIGNED],
  (i) => [`n${i}.example`, "192.0.2.1"],
  (i) => [`n${i}.zone.test`, "NXDOMAIN", SIGNED],
];

export async function reloads(runtime, { seconds }) {
  const upstream = await fakeUpstream();
  const { port, file, child } = await startServer(weighed(runtime), upstream.args);
  const client = udpClient(port);
  let [generation, wrong, lost] = [0, 0, 0];
  const saver = setInterval(() => {
    writeFileSync(`${file}.new`, registryText(++generation));
    renameSync(`${file}.new`, file);
  }, 1000);
  const sent = await atRate(2000, seconds, async (i) => {
    const [name, expected, more] = MIX[i % MIX.length](i);
    const reply = await client.ask(name, "A", more);
    if (!reply) lost++;
    else if ((reply.answers.find(({ type }) => type === "A")?.data ?? reply.rcode) !== expected) wrong++;
  });
  clearInterval(saver);
  const served = async () => String((await client.ask("generation.test", "TXT")).answers[0].data);
  for (const deadline = Date.now() + 20_000; await served() !== String(generation);) {
    assert.ok(Date.now() < deadline, "the last save is not served");
  }
  client.close();
  upstream.close();
  await stop(child);
  assert.deepEqual({ wrong, lost }, { wrong: 0, lost: 0 });
  const count = child.text.match(/Reloaded/g).length;
  return `${sent} queries, ${count} reloads, none wrong or lost; ${flatMemory(child, seconds)}`;
}

export async function silentUpstream(runtime, { short }) {
  const upstream = await fakeUpstream();
  const { port, child } = await startServer(runtime, upstream.args);
  const client = udpClient(port);
  const phase = async (name, rcode) => {
    const times = [];
    upstream.silent = rcode === "SERVFAIL";
    await Promise.all([
      atRate(1000, short ? 1 : 6, async (i) => times.push((await client.ask(`host${i % 1000}.test`)).ms)),
      atRate(
        short ? 200 : 1500,
        short ? 1 : 6,
        async (i) => assert.equal((await client.ask(`${name}${i}.example`))?.rcode, rcode),
        upstream.silent ? Infinity : 64,
      ),
    ]);
    return `${percentile(times, 0.5).toFixed(2)}/${percentile(times, 0.99).toFixed(1)} ${name}`;
  };
  const figures = [
    await phase("before", "NOERROR"),
    await phase("during", "SERVFAIL"),
    await phase("after", "NOERROR"),
  ];
  await assertAnswers(port);
  client.close();
  upstream.close();
  await stop(child);
  return `forwarding recovered; local p50/p99 ms: ${figures.join(", ")}`;
}
