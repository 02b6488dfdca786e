// Runs a command with this folder's Deno and Bun first on PATH.
import { spawnSync } from "node:child_process";
import { delimiter } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

// On Windows, .bin holds only .cmd files, which nothing but a shell can start.
const folders = (process.platform === "win32" ? ["deno", "bun/bin"] : [".bin"])
  .map((name) => fileURLToPath(new URL(`node_modules/${name}`, import.meta.url)));
const [program, ...args] = process.argv.slice(2);
Object.assign(process.env, { PATH: [...folders, process.env.PATH].join(delimiter), DENO_NO_UPDATE_CHECK: "1" });
const { status, error } = spawnSync(program, args, { stdio: "inherit" });
if (error) console.error(`Cannot run ${program}: install it with "npm run tools"`);
process.exit(status ?? 1);
