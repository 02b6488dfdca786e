// A Worker that cannot load, and one that throws after it has started.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import process from "node:process";

const { startInWorker } = await import(process.argv[2]);
const plan = { definitions: { rules: [], keys: [] }, settings: { listen: [{ ip: "127.0.0.1", port: 0 }] } };
const failed = { name: "ServerError", message: /Worker failed/ };
await assert.rejects(startInWorker("this is no program", plan, {}), failed);

const program = readFileSync(new URL("failing_worker.mjs", import.meta.url), "utf8");
const { controls, closed } = await startInWorker(program, plan, {});
await assert.rejects(controls.reset(), /on purpose/);
await assert.rejects(closed, failed);
await assert.rejects(controls.close(), failed);
console.log("done");
