import process from "node:process";
import { messageOf } from "../../dns/errors.ts";
import { fileExists } from "../../runtime/files.ts";
import { ServerError } from "../../server/errors.ts";
import { preflight } from "../../server/preflight.ts";
import { type Command, flagValue, type Invocation, UsageError } from "../command.ts";
import { configure, dotDirOf } from "../configuration.ts";
import { runningServer, type State } from "../daemon/state.ts";
import { parseInvocation } from "../flags.ts";
import { loadRules } from "../rules_source.ts";
import { START_FLAGS, startServer, STAYS_ATTACHED } from "./start.ts";
import { stopServer } from "./stop.ts";

/** The flags of the running server, whose paths are relative to where it was started. */
function sameAgain(state: State): Invocation {
  if (fileExists(state.cwd)) process.chdir(state.cwd);
  const { flags } = parseInvocation("restart", restart, state.args);
  return { operands: [], flags: new Map([...flags].filter(([name]) => !STAYS_ATTACHED.includes(name))) };
}

export const restart: Command = {
  summary: "Check the files, then stop and start the server, by default with the flags that it had",
  flags: START_FLAGS,
  example: "matchd restart",
  async run(given) {
    const dotDir = dotDirOf(given);
    const running = runningServer(dotDir);
    const invocation = running && [...given.flags.keys()].every((name) => name === "config")
      ? sameAgain(running)
      : given;
    try {
      const settings = configure(invocation);
      await preflight({
        definitions: loadRules(settings),
        settings,
        record: { file: flagValue(invocation, "record-file") },
      });
    } catch (error) {
      throw running && !(error instanceof UsageError)
        ? new ServerError(`${messageOf(error)}\nThe running server was left as it is.`)
        : error;
    }
    await stopServer(dotDir);
    return await startServer(invocation);
  },
};
