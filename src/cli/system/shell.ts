/** Asks the system's own tools, and runs steps with them. */
import { spawnSync } from "node:child_process";
import process from "node:process";
import { ServerError } from "../../server/errors.ts";
import { shellWord } from "../../text/shell_word.ts";
import { selfArguments } from "../daemon/launch.ts";

/** In milliseconds. D-Bus gives up after 25 s, and its message is better than ours. */
const TOOL_TIMEOUT = 30_000;

export function spawnTool(
  program: string,
  args: readonly string[],
  timeout = TOOL_TIMEOUT,
): { ok: boolean; stdout: string; reason: string } {
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    encoding: "utf8",
    timeout,
    env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin`, LC_ALL: "C", SYSTEMD_COLORS: "0" },
  });
  return { ok: status === 0, stdout, reason: error?.message ?? stderr.trim() };
}

/** Undefined if the program is missing or fails. */
export function outputOf(program: string, ...args: string[]): string | undefined {
  const { ok, stdout } = spawnTool(program, args);
  return ok ? stdout : undefined;
}

/** What they make can be read by the services that it is for, whatever the user's umask. */
export function runSteps(steps: readonly string[]): void {
  for (const step of steps) {
    const { ok, reason } = spawnTool("/bin/sh", ["-c", `umask 022; ${step}`]);
    if (!ok) throw new ServerError(`This step failed:\n  ${step}\n${reason}`);
  }
}

/** This program by its full paths, since neither sudo nor a service manager has the user's PATH. */
export function selfCommand(): string[] {
  return [process.execPath, ...selfArguments()];
}

/** A step that writes a file. */
export function writeStep(path: string, lines: readonly string[]): string {
  return `printf '%s\\n' ${lines.map(shellWord).join(" \\\n    ")} > ${path}`;
}

export function indented(lines: readonly string[]): string {
  return lines.map((line) => `  ${line}`).join("\n");
}
