// Preloaded into a server: prints what it holds after a collection, in bytes, every five seconds.
import process from "node:process";
import { setInterval } from "node:timers";
import { isMainThread } from "node:worker_threads";

function weigh() {
  if (globalThis.Bun) globalThis.Bun.gc(true);
  else globalThis.gc();
  const { heapUsed, rss } = process.memoryUsage();
  console.error(`weighed ${heapUsed} ${rss}`);
}

if (isMainThread) {
  weigh();
  setInterval(weigh, 5000).unref();
}
