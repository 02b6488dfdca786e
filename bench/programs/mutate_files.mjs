// Loads mutated registry, zone and replay files. Each must be read, or refused with a list of problems.
import { readFileSync } from "node:fs";
import process from "node:process";
import { seeded } from "../lib/random.mjs";

const [modules, count, ...files] = process.argv.slice(2);
const { Registry } = await import(modules.replace("MODULE", "mod"));
const query = Uint8Array.from("\0\0\0\0\0\x01\0\0\0\0\0\0\x03app\x04test\0\0\xff\0\x01", (char) => char.charCodeAt(0));
const samples = files.map((file) => [file, readFileSync(file)]);
const below = seeded(1);
let [refused, slowest] = [0, 0];

for (let i = 0; i < count; i++) {
  const [file, original] = samples[i % samples.length];
  const bytes = [...original];
  for (let edits = 1 + below(3); edits > 0; edits--) {
    const from = below(bytes.length);
    bytes.splice(below(bytes.length), below(4), ...below(2) ? [below(256)] : bytes.slice(from, from + below(12)));
  }
  const started = performance.now();
  try {
    Registry.parse(Uint8Array.from(bytes), { file, readFile: (path) => new Map(samples).get(path) ?? "" }).answer(
      query,
    );
  } catch (error) {
    if (!error.problems?.length) throw error;
    refused++;
  }
  slowest = Math.max(slowest, performance.now() - started);
}
console.log(JSON.stringify({ refused, slowest }));
