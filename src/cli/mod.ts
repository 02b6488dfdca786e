/**
 * The `matchd` command, as a function. `@matchd/cli` does no more than call it.
 *
 * @module
 */
import process from "node:process";
import { run } from "./dispatch.ts";

/** Runs the command with this process's arguments, and ends the process with its exit code. */
export async function main(): Promise<never> {
  return process.exit(await run(process.argv.slice(2)));
}
