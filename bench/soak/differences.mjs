import assert from "node:assert/strict";
import { randomInt } from "node:crypto";
import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { compare } from "../../tests/intercept/differential/compare.mjs";
import { SCRATCH } from "../lib/processes.mjs";

const SEEDS_AT_A_TIME = 20;

/** Servers, mocks and connections start and stop in new orders, plain, under a mock and under `matchd run`. */
export async function interceptedSequences({ command }, { short }) {
  const runtime = command[0] === process.execPath ? [...command, "--experimental-websocket"] : command;
  const [first, count] = [randomInt(2 ** 31), short ? 2 : 200];
  let requests = 0;
  for (let done = 0; done < count; done += SEEDS_AT_A_TIME) {
    const seeds = [first + done, Math.min(count - done, SEEDS_AT_A_TIME)];
    const { plain, differences } = await compare(
      mkdtempSync(join(SCRATCH, "sequences-")),
      runtime,
      "sequences.mjs",
      ...seeds,
    );
    for (const { mode, name, actual, expected } of differences) assert.deepEqual(actual, expected, `${name}, ${mode}`);
    requests += [...plain.values()].flatMap(({ server }) => server).length;
  }
  return `${count} seeds from ${first}, with ${requests} requests each way and no difference`;
}
