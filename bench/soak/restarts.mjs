/** The cache and the kept connections, while their upstream restarts under them. */
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { certificate, firstAnswer, matchd, nextPort, RUNTIMES, scratchFile, start, stop } from "../lib/processes.mjs";
import { atRate, udpClient } from "./client.mjs";
import { flatMemory, weighed } from "./memory.mjs";

const FAR = "192.0.2.1";
const FAR_RULES = `rules:
- { match: "*.short.example", respond: { ip: ${FAR}, ttl: 2 } }
- { match: "*.example", respond: { ip: ${FAR}, ttl: 3600 } }`;

/** A name that was answered once must always be, from the upstream or from the cache. */
const KNOWN = ["tls", "https"].flatMap((way) => Array.from({ length: 20 }, (_, i) => `n${i}.${way}.short.example`));

export async function restartingUpstream(runtime, { seconds, short }) {
  const { cert, key } = await certificate();
  const [plain, tls, https, port] = [nextPort(), nextPort(), nextPort(), nextPort()];
  const startFar = async () => {
    const listen = [`tls://127.0.0.1:${tls}`, `https://127.0.0.1:${https}`].flatMap((
      endpoint,
    ) => ["--listen", endpoint]);
    const registry = scratchFile(`far-${plain}.yml`, FAR_RULES);
    const far = start(
      matchd(RUNTIMES.Bun, plain, "--registry", registry, ...listen, "--tls-cert", cert, "--tls-key", key),
    );
    while (!far.text.includes("Try")) assert.equal(await sleep(20, far.exitCode), null, far.text);
    return far;
  };
  let far = await startFar();
  const rules = `rules: [{ match: /\\.https\\./, passthrough: "https://127.0.0.1:${https}" }]`;
  const flags = ["--registry", scratchFile(`near-${port}.yml`, rules), "--resolver", `tls://127.0.0.1:${tls}`];
  const child = start(matchd(weighed(runtime), port, ...flags, "--tls-ca", cert, "--cache"));
  await firstAnswer(child, port, KNOWN[0]);
  const client = udpClient(port);
  for (const name of KNOWN) assert.equal((await client.ask(name)).rcode, "NOERROR");

  // An odd number while the upstream is down.
  let [phase, isOver, wrong, refused] = [0, false, [], 0];
  const descriptors = [];
  const restarting = (async () => {
    for (await sleep(1500); !isOver; await sleep(short ? 1500 : 5000)) {
      descriptors.push(readdirSync(`/proc/${child.pid}/fd`).length);
      far.kill(++phase % 4 === 1 ? "SIGKILL" : "SIGTERM");
      await far.done;
      far = await startFar();
      phase++;
    }
  })();
  const sent = await atRate(1000, seconds, async (i) => {
    const [isKnown, before] = [i % 4 === 0, phase];
    const name = isKnown ? KNOWN[(i / 4) % KNOWN.length] : `n${i}.${i % 4 === 1 ? "https" : "tls"}.example`;
    const reply = await client.ask(name);
    if (reply?.rcode === "SERVFAIL" && !isKnown && (before % 2 === 1 || phase !== before)) refused++;
    else if (reply?.answers[0]?.data !== FAR) wrong.push(`${name}: ${reply?.rcode}`);
  });
  isOver = true;
  await restarting;
  client.close();
  await Promise.all([stop(child), stop(far)]);
  assert.deepEqual(wrong.slice(0, 5), [], child.text);
  assert.ok(phase > 0 && Math.max(...descriptors) <= descriptors[0] + 4, `open files: ${descriptors}`);
  return `${sent} queries, ${phase / 2} restarts, ${refused} new names failed while it was down, and no other; ${
    flatMemory(child, seconds)
  }`;
}
