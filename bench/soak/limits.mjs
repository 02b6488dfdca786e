/** Each limit is passed, and must be refused by name within a cap on memory and time. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { lines, memoryOf, nextPort, packet, ROOT, scratchFile, start, stop } from "../lib/processes.mjs";
import { assertAnswers, fakeUpstream, framed, startServer, tcpSocket, udpClient } from "./client.mjs";

const CAP = { mb: 600, seconds: 30 };

const FILES = [
  ["64 MiB", () => Buffer.alloc(64 * 2 ** 20 + 1, "#")],
  ["1,000,000", () => `rules:\n${lines(1_000_001, (i) => `- { match: h${i}.test, respond: 10.0.0.1 }`)}`],
  ["1,000,000", () => `rules: [${"a,".repeat(30_000_000)}]`],
  ["1,000,000", () => `rules:\n${"-\n".repeat(30_000_000)}`],
  ["1,000,000", () => `$ORIGIN test.\n${"a A 10.0.0.1\n".repeat(1_000_001)}`],
  ["1,000,000", () => "$ORIGIN test.\n$GENERATE 1-4000000000 h$ A 10.0.0.1\n"],
  ["Aliases expand", () => `a0: &a0 [x, x]\n${lines(60, (i) => `a${i + 1}: &a${i + 1} [*a${i}, *a${i}]`)}rules: *a60`],
  ["100 levels", () => `rules: ${"[".repeat(1_000_000)}`],
  ["limit of 8", () => "$INCLUDE limit\n"],
];

export async function fileLimits(runtime) {
  let [slowest, largest] = [0, 0];
  for (const [refusal, content] of FILES) {
    const file = scratchFile("limit", content());
    const [child, started] = [start([...runtime.command, `${ROOT}dist/cli.js`, "check", file]), performance.now()];
    // These runtimes reserve terabytes of address space, so ulimit cannot be the cap.
    const cap = setInterval(() => {
      largest = Math.max(largest, memoryOf(child.pid, "VmHWM"));
      if (largest > CAP.mb || performance.now() - started > CAP.seconds * 1000) child.kill("SIGKILL");
    }, 10);
    const code = await child.done.finally(() => clearInterval(cap));
    slowest = Math.max(slowest, performance.now() - started);
    assert.ok(
      code === 1 && child.text.includes(refusal),
      `${content}: exit ${code} at ${Math.round(largest)} MB: ${child.text.slice(0, 300)}`,
    );
  }
  return `${FILES.length} files refused by name; slowest ${Math.round(slowest)} ms, peak ${Math.round(largest)} MB`;
}

export async function serverLimits(runtime) {
  const upstream = Object.assign(await fakeUpstream(), { silent: true });
  const admin = `127.0.0.1:${nextPort()}`;
  const { port, child } = await startServer(runtime, [...upstream.args, "--admin", admin]);
  const post = (body) =>
    fetch(`http://${admin}/rules`, { method: "POST", headers: { "content-type": "application/json" }, body });
  await post(JSON.stringify({ match: "held.test", delay: "1m", respond: "10.0.0.1" }));
  const sockets = [];
  for (const name of [(i) => `n${i}.example`, () => "held.test"]) {
    for (let c = 0; c < 6; c++) {
      sockets.push((await tcpSocket(port)).resume());
      sockets.at(-1).write(Buffer.concat(Array.from({ length: 1000 }, (_, i) => framed(packet(name(1000 * c + i))))));
    }
  }
  const client = udpClient(port);
  const history = async () => await (await fetch(`http://${admin}/history?name=none`)).json();
  for (
    const deadline = Date.now() + CAP.seconds * 1000;
    (await history()).dropped < 2000 || !/4096 delayed/.test(child.text);
  ) {
    assert.ok(Date.now() < deadline && await client.ask("host1.test"), child.text);
  }
  assert.match(await (await post(" ".repeat(8 * 2 ** 20 + 1))).text(), /limit of 8 MiB/);
  await assertAnswers(port);
  const peak = Math.round(memoryOf(child.pid, "VmHWM"));
  for (const socket of sockets) socket.destroy();
  for (const socket of [client, upstream]) socket.close();
  assert.equal(await stop(child), 0);
  assert.match(child.text, /limit of 4096 forwarded/);
  assert.ok(peak < CAP.mb, `${peak} MB`);
  return `forwarded, delayed, history and HTTP body; peak ${peak} MB`;
}
