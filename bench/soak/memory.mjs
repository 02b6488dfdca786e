/** Whether a server leaks. It is weighed after collections, since a runtime lets garbage pile up as it sees fit. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT, RUNTIMES } from "../lib/processes.mjs";

const FLAGS = new Map([
  [RUNTIMES.Bun, ["--preload"]],
  [RUNTIMES.Node, ["--expose-gc", "--import"]],
  [RUNTIMES.Deno, ["--v8-flags=--expose-gc", "--preload"]],
]);

/** The runtime for a server that `flatMemory` is to judge. */
export const weighed = (runtime) => ({
  command: [...runtime.command, ...FLAGS.get(runtime), join(ROOT, "bench/programs/weigh.mjs")],
});

/** Fails if the heap or the whole process grows after the first third of the run, and describes both. */
export function flatMemory(child, seconds) {
  const samples = [...child.text.matchAll(/^weighed (\d+) (\d+)$/gm)];
  assert.ok(samples.length >= seconds / 10, `it was weighed only ${samples.length} times`);
  return ["heap", "resident"].map((kind, i) => {
    const megabytes = samples.map((sample) => sample[i + 1] / 2 ** 20);
    // The peak, because a full cache drops half of its answers at a time.
    const peaks = [0, 1, 2].map((third) =>
      Math.max(...megabytes.slice(Math.floor(third * samples.length / 3), Math.ceil((third + 1) * samples.length / 3)))
    );
    const figures = `${kind} MB in each third: ${peaks.map(Math.round).join(", ")}`;
    // A short run is all warm-up.
    if (seconds >= 120) assert.ok(peaks[2] < 1.15 * peaks[1], `memory grew, ${figures}`);
    return figures;
  }).join("; ");
}
