import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { fileExists } from "../../runtime/files.ts";
import { errorCode } from "../../runtime/sockets.ts";
import { ServerError } from "../../server/errors.ts";
import { type Command, EXIT } from "../command.ts";
import { dotDirOf } from "../configuration.ts";
import { isAlive } from "../daemon/lock.ts";
import { runningServer, type State, tidy } from "../daemon/state.ts";
import { say } from "../output.ts";

/** How long each signal gets to work, in milliseconds. */
const GRACE = 5000;
const POLL = 10;

async function end(state: State): Promise<void> {
  for (const signal of ["SIGTERM", "SIGKILL"] as const) {
    try {
      if (isAlive(state)) process.kill(state.pid, signal);
    } catch (error) {
      if (errorCode(error) !== "ESRCH") {
        throw new ServerError(`Cannot stop pid ${state.pid}: run this as the user who started it`);
      }
    }
    for (const deadline = Date.now() + GRACE; Date.now() < deadline; await sleep(POLL)) if (!isAlive(state)) return;
  }
  throw new ServerError(`matchd with pid ${state.pid} does not stop: look at what it waits for with ps`);
}

/** Returns whether one was running. */
export async function stopServer(dotDir: string): Promise<boolean> {
  const state = runningServer(dotDir);
  if (state) await end(state);
  if (fileExists(dotDir)) tidy(dotDir);
  if (state) say(`Stopped matchd with pid ${state.pid}`);
  return state !== undefined;
}

export const stop: Command = {
  summary: "Stop the server",
  flags: {},
  example: "matchd stop",
  async run(invocation) {
    if (!await stopServer(dotDirOf(invocation))) say("matchd is not running");
    return EXIT.OK;
  },
};
