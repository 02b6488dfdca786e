import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import dnsPacket from "dns-packet";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const tool = (name) => join(ROOT, "tools/node_modules/.bin", name);

/** Each as users run it: from the packages' build, and Deno with the flag that the daemon passes itself. */
export const RUNTIMES = {
  Bun: { command: [tool("bun")] },
  Node: { command: [process.execPath] },
  Deno: { command: [tool("deno"), "run", "-A", "--unstable-net"] },
};

// Node would read these certificates before every script, which takes longer than all that is timed here.
delete process.env.NODE_EXTRA_CA_CERTS;

export const SCRATCH = mkdtempSync(join(tmpdir(), "matchd-bench-"));
const children = new Set();

process.on("SIGINT", () => process.exit(130)).on("SIGTERM", () => process.exit(143)).on("exit", () => {
  for (const child of children) for (const signal of ["SIGTERM", "SIGCONT"]) child.kill(signal);
  rmSync(SCRATCH, { recursive: true, force: true, maxRetries: 5 });
});

export function scratchFile(name, content) {
  writeFileSync(join(SCRATCH, name), content);
  return join(SCRATCH, name);
}

export const lines = (count, line) => Array.from({ length: count }, (_, i) => `${line(i)}\n`).join("");
export const median = (values) => percentile(values, 0.5);
export const percentile = (values, share) =>
  [...values].sort((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];

export function start(command, { core, stdout = "pipe", env = {} } = {}) {
  const [program, ...args] = [...core === undefined ? [] : ["taskset", "-c", core], ...command].map(String);
  const DENO_DIR = process.env.DENO_DIR ?? join(process.env.HOME, ".cache/deno");
  const child = spawn(program, args, {
    stdio: ["ignore", stdout, "pipe"],
    env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin`, DENO_DIR, HOME: SCRATCH, ...env },
  });
  child.text = "";
  for (const stream of [child.stdout, child.stderr]) stream?.on("data", (chunk) => child.text += chunk);
  children.add(child);
  child.done = new Promise((resolve, reject) => child.on("error", reject).on("close", resolve)).finally(() =>
    children.delete(child)
  );
  return child;
}

export async function output(command, options) {
  const child = start(command, options);
  if (await child.done !== 0) throw new Error(`${command.join(" ")} failed:\n${child.text}`);
  return child.text;
}

export function stop(child) {
  child.kill();
  return child.done;
}

export function program(runtime, name, ...args) {
  return [...runtime.command, join(ROOT, "bench/programs", name), join(ROOT, "dist/MODULE.js"), ...args];
}

export function matchd(runtime, port, ...args) {
  return [
    ...runtime.command,
    join(ROOT, "dist/cli.js"),
    "start",
    "--foreground",
    "--listen",
    `127.0.0.1:${port}`,
    ...args.includes("--resolver") ? [] : ["--resolver", "none"],
    ...args,
  ];
}

/** In megabytes. For a server that forks, it is that of its largest process. */
export function memoryOf(pid, field = "VmRSS") {
  try {
    const own = Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;
    return Math.max(
      own,
      ...readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean).map((child) =>
        memoryOf(child, field)
      ),
    );
  } catch {
    return 0;
  }
}

/** In microseconds, of all its threads and of the processes that it forked. */
export function cpuTimeOf(pid) {
  return [...threadTimesOf(pid).values()].reduce((total, time) => total + time, 0);
}

/** The same for each thread, by its id. */
export function threadTimesOf(pid) {
  return new Map(
    readdirSync(`/proc/${pid}/task`).flatMap((task) => {
      const read = (name) => readFileSync(`/proc/${pid}/task/${task}/${name}`, "utf8");
      const children = read("children").split(" ").filter(Boolean);
      return [[task, parseInt(read("schedstat")) / 1000], ...children.flatMap((child) => [...threadTimesOf(child)])];
    }),
  );
}

/** For 127.0.0.1. */
export async function certificate() {
  const [cert, key] = ["cert", "key"].map((kind) => join(SCRATCH, `${kind}-${nextPort()}.pem`));
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=bench -addext " +
    "subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
  await output(["openssl", ...request.split(" "), "-keyout", key, "-out", cert]);
  return { cert, key };
}

let lastPort = 12000 + Math.floor(Math.random() * 2000);
export const nextPort = () => ++lastPort;

export function packet(name, type = "A", id = 1, more = {}) {
  return dnsPacket.encode({ id, flags: dnsPacket.RECURSION_DESIRED, questions: [{ name, type }], ...more });
}

/** Asks until the server answers, and gives the reply. */
export async function firstAnswer(child, port, name, interval = 20) {
  const socket = createSocket("udp4");
  let reply;
  socket.on("message", (bytes) => reply ??= dnsPacket.decode(bytes));
  for (const deadline = Date.now() + 60_000; !reply; await sleep(interval)) {
    if (child.exitCode !== null || Date.now() > deadline) {
      throw new Error(`${child.spawnargs.join(" ")} does not answer:\n${child.text}`);
    }
    socket.send(packet(name), port, "127.0.0.1");
  }
  socket.close();
  return reply;
}

export function table(headings, rows) {
  const widths = headings.map((heading, i) => Math.max(heading.length, ...rows.map((row) => String(row[i]).length)));
  const print = (row) => `| ${row.map((cell, i) => String(cell).padEnd(widths[i])).join(" | ")} |`;
  console.log(`\n${[headings, widths.map((width) => "-".repeat(width)), ...rows].map(print).join("\n")}`);
}
