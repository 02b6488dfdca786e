/** Runs a command as if the user had typed it. */
import { spawn } from "node:child_process";
import { constants } from "node:os";
import process from "node:process";
import type { LaunchPlan } from "../../intercept/command/launch_plan.ts";
import { errorCode } from "../../runtime/sockets.ts";
import { messageOf, quote } from "../../text/errors.ts";
import { complain } from "../output.ts";
import { letGo, stdioWith } from "./descriptors.ts";
import { passSignals } from "./signals.ts";

/** As a shell has them. */
export const CANNOT_RUN = 126;
const NOT_FOUND = 127;
const KILLED_BY = 128;

export interface Ending {
  readonly code: number;
  readonly signal?: NodeJS.Signals;
}

export function runChild(
  { command: [program, ...args], environment }: LaunchPlan,
  descriptors: readonly number[],
  onStart: (pid: number) => void,
): Promise<Ending> {
  return new Promise((resolve) => {
    const stopPassing = passSignals(() => child.pid);
    const end = (ending: Ending): void => {
      stopPassing();
      resolve(ending);
    };
    const child = spawn(program, args, { stdio: stdioWith(descriptors), env: environment });
    letGo(descriptors);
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
