/**
 * The `matchd` command, as a function. `@matchd/cli` does no more than call it.
 *
 * @module
 */
import process from "node:process";
import { requireSupportedRuntime } from "../runtime/versions.ts";
import { messageOf } from "../text/errors.ts";

/** Runs the command with this process's arguments, and ends the process with its exit code. */
export async function main(): Promise<never> {
  try {
    requireSupportedRuntime();
  } catch (error) {
    console.error(messageOf(error));
    return process.exit(1);
  }
  // Only now, because loading it needs the runtime's modules.
  const { run } = await import("./dispatch.ts");
  return process.exit(await run(process.argv.slice(2)));
}
