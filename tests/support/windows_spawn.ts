import { EventEmitter } from "node:events";
import { Readable, Writable } from "node:stream";

const LOCK = new URL("../../build/spawn.lock", import.meta.url);
let [holds, lock] = [0, undefined];

/**
 * Until it is disposed, no other test file starts a program. They are threads of one process, and a child takes along
 * what another thread has open just then. A daemon would keep that one's pipes open, and its test would never end.
 */
export function holdOtherSpawns() {
  if (holds++ === 0) (lock = Deno.openSync(LOCK, { create: true, write: true })).lockSync(true);
  return { [Symbol.dispose]: () => --holds === 0 && lock.close() };
}

/**
 * As much of `spawn` as the harness uses. On Windows, the pipes of Deno's own can make it panic when a child writes and
 * ends at once (tokio-rs/mio#1819). Those of `Deno.Command` are of another kind.
 */
export function windowsSpawn(program, args, { cwd, env }) {
  const set = Object.fromEntries(Object.entries(env).filter(([, value]) => value !== undefined));
  const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" };
  using _hold = holdOtherSpawns();
  const own = new Deno.Command(program, { args, cwd, env: set, clearEnv: true, ...pipes }).spawn();
  const [stdout, stderr] = [own.stdout, own.stderr].map((stream) => Readable.fromWeb(stream));
  const child = Object.assign(new EventEmitter(), {
    pid: own.pid,
    exitCode: null,
    signalCode: null,
    stdin: Writable.fromWeb(own.stdin),
    stdout,
    stderr,
  });
  const ends = [stdout, stderr].map((stream) => new Promise((resolve) => stream.on("close", resolve)));
  Promise.all([own.status.then(({ code }) => child.exitCode = code), ...ends]).then(([code]) =>
    child.emit("close", code)
  );
  return child;
}
