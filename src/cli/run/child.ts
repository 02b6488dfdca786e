/** Runs a command as if the user had typed it. */
import { spawn } from "node:child_process";
import { constants } from "node:os";
import process from "node:process";
import { isatty } from "node:tty";
import type { LaunchPlan } from "../../intercept/command/launch_plan.ts";
import { errorCode } from "../../runtime/sockets.ts";
import { messageOf, quote } from "../../text/errors.ts";
import { statFields } from "../daemon/identity.ts";
import { complain } from "../output.ts";

/** As a shell has them. */
export const CANNOT_RUN = 126;
const NOT_FOUND = 127;
const KILLED_BY = 128;

const PASSED_ON: readonly NodeJS.Signals[] = process.platform === "win32"
  ? ["SIGINT"]
  : ["SIGINT", "SIGQUIT", "SIGTERM", "SIGHUP", "SIGUSR2"];
/** Fields of /proc/self/stat, counted from the one after the program's name. */
const STAT = { group: 2, foregroundGroup: 5 };

export interface Ending {
  readonly code: number;
  readonly signal?: NodeJS.Signals;
}

/** A terminal sends Ctrl-C to the command too, and many programs take a second one as the order to stop at once. */
function isInForeground(): boolean {
  if (process.platform !== "linux") return [0, 1, 2].some((descriptor) => isatty(descriptor));
  const fields = statFields("self");
  return fields[STAT.group] === fields[STAT.foregroundGroup];
}

export function runChild(
  { command: [program, ...args], environment }: LaunchPlan,
  onStart: (pid: number) => void,
): Promise<Ending> {
  return new Promise((resolve) => {
    const handlers = PASSED_ON.map((signal) => {
      const handler = (): void => {
        if ((signal === "SIGINT" || signal === "SIGQUIT") && isInForeground()) return;
        // On Deno, `child.kill()` would report the signal as the outcome, whatever the command makes of it.
        try {
          process.kill(child.pid!, signal);
        } catch { /* It has just ended. */ }
      };
      process.on(signal, handler);
      return () => process.off(signal, handler);
    });
    const end = (ending: Ending): void => {
      for (const remove of handlers) remove();
      resolve(ending);
    };
    const child = spawn(program, args, { stdio: "inherit", env: environment });
    child.on(
      "exit",
      (code, signal) => end(signal ? { code: KILLED_BY + constants.signals[signal], signal } : { code: code! }),
    );
    child.on("error", (error) => {
      const isMissing = errorCode(error) === "ENOENT";
      complain(
        `Cannot run ${quote(program)}: ${
          isMissing ? "there is no such program, so check its name and PATH" : messageOf(error)
        }`,
      );
      end({ code: isMissing ? NOT_FOUND : CANNOT_RUN });
    });
    if (child.pid !== undefined) onStart(child.pid);
  });
}

/** A shell leaves a loop only if its child died of Ctrl-C, so this process ends as the command did. */
export function endAs({ signal }: Ending): void {
  if (signal && ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"].includes(signal)) process.kill(process.pid, signal);
}
