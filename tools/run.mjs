// Runs a command with this folder's Deno and Bun first on PATH.
import { spawnSync } from "node:child_process";
import { delimiter } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

const bin = fileURLToPath(new URL("node_modules/.bin", import.meta.url));
const [program, ...args] = process.argv.slice(2);
const env = { ...process.env, PATH: `${bin}${delimiter}${process.env.PATH}`, DENO_NO_UPDATE_CHECK: "1" };
const { status, error } = spawnSync(program, args, { stdio: "inherit", env, shell: process.platform === "win32" });
if (error) console.error(`Cannot run ${program}: install it with "npm run tools"`);
process.exit(status ?? 1);
