// Many mocks at once, then many in turn. The process must end by itself.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";

const { closeAllMocks, mockDns, runningMocks } = await import(process.env.TESTING);
const lookUp = (mock) =>
  new Promise((resolve) => mock.lookup("same.test", { family: 4 }, (error, address) => resolve(error ?? address)));

/** Leaves out Unix sockets, of which Deno opens one pair for good at a moment of its own choosing. */
function descriptors() {
  // Windows lists no handles. There, that the port is free again and that the process ends must do.
  if (process.platform === "win32") return 0;
  if (!existsSync("/proc/self/fd")) return readdirSync("/dev/fd").length;
  const unix = new Set(readFileSync("/proc/net/unix", "utf8").split("\n").map((line) => line.split(/ +/)[6]));
  return readdirSync("/proc/self/fd").filter((fd) =>
    !unix.has(String(statSync(`/proc/self/fd/${fd}`, { throwIfNoEntry: false })?.ino))
  ).length;
}

const mocks = await Promise.all(
  Array.from({ length: 200 }, (_, i) => mockDns({ records: { "same.test": { a: `10.0.0.${i}` } } })),
);
assert.equal(new Set(mocks.map(({ port }) => port)).size, 200);
assert.deepEqual(await Promise.all(mocks.map(lookUp)), mocks.map((_, i) => `10.0.0.${i}`));
for (const mock of mocks) assert.equal((await mock.history()).length, 1);
assert.equal(runningMocks().length, 200);
await closeAllMocks();
assert.equal(runningMocks().length, 0);

const before = descriptors();
let port;
for (let i = 0; i < 1000; i++) {
  // Every other one takes the port of the last, which works only if close() has freed it.
  const mock = await mockDns({ port: i % 2 ? port : 0, records: { "same.test": { a: "10.0.0.1" } } });
  port = mock.port;
  if (i % 100 === 1) assert.equal(await lookUp(mock), "10.0.0.1");
  await mock.close();
}
for (let tries = 0; descriptors() > before && tries < 100; tries++) await sleep(20);
assert.ok(descriptors() <= before, `${descriptors()} descriptors are open, and ${before} were before`);
console.log("done");
