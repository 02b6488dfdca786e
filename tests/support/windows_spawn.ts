import { EventEmitter } from "node:events";
import { Readable, Writable } from "node:stream";

const LOCK = new URL("../../build/spawn.lock", import.meta.url);

/**
 * Test files are threads of one process, and a child inherits the pipes that another thread is just making for its
 * own. Were it a daemon, it would keep them open, and the other test would wait for ever.
 */
function oneAtATime(start) {
  using file = Deno.openSync(LOCK, { create: true, write: true });
  file.lockSync(true);
  return start();
}

/**
 * As much of `spawn` as the harness uses. On Windows, the pipes of Deno's own can make it panic when a child writes and
 * ends at once (tokio-rs/mio#1819). Those of `Deno.Command` are of another kind.
 */
export function windowsSpawn(program, args, { cwd, env }) {
  const set = Object.fromEntries(Object.entries(env).filter(([, value]) => value !== undefined));
  const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" };
  const own = oneAtATime(() => new Deno.Command(program, { args, cwd, env: set, clearEnv: true, ...pipes }).spawn());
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
