/** Tells a process from a later one that was given the same pid. */
import { readFileSync } from "node:fs";
import process from "node:process";
import { builtin } from "../../runtime/builtin.ts";

/** Fields of /proc/PID/stat, counted from the one after the program's name. */
const STAT = { state: 0, startTime: 19 };

/** Linux only. The program's name, which may hold spaces and brackets, is left out with all before it. */
export function statFields(pid: number | "self"): string[] {
  const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
  return stat.slice(stat.lastIndexOf(")") + 2).split(" ");
}

function ask(pid: number): string | undefined {
  if (process.platform === "linux") {
    const fields = statFields(pid);
    // A process that has ended but has not been reaped still has an entry. One that is ending has no command line.
    const command = readFileSync(`/proc/${pid}/cmdline`, "latin1");
    if (fields[STAT.state] === "Z" || command === "") return undefined;
    return [
      readFileSync("/proc/sys/kernel/random/boot_id", "latin1").trim(),
      fields[STAT.startTime],
      command.split("\0")[0],
    ].join(" ");
  }
  return process.platform === "win32"
    ? outputOf("powershell", "-NoProfile", "-Command", `(Get-Process -Id ${pid}).StartTime.ToUniversalTime().Ticks`)
    : outputOf("/bin/ps", "-o", "lstart=", "-o", "comm=", "-p", String(pid));
}

function outputOf(program: string, ...args: string[]): string {
  // Loaded only here, because it would slow every start on Linux.
  return builtin("node:child_process").execFileSync(program, args, {
    encoding: "utf8",
    stdio: ["ignore", "pipe", "ignore"],
    env: { ...process.env, LC_ALL: "C", TZ: "UTC" },
  }).trim();
}

/** Whether a signal has stopped it, as Ctrl-Z does. Windows has none that does. */
export function isSuspended(pid: number): boolean {
  try {
    if (process.platform === "linux") return statFields(pid)[STAT.state] === "T";
    return process.platform !== "win32" && outputOf("/bin/ps", "-o", "state=", "-p", String(pid)).startsWith("T");
  } catch {
    return false;
  }
}

/** When and as what the process was started. Undefined if there is none with this pid. */
export function identityOf(pid: number): string | undefined {
  try {
    return Number.isInteger(pid) && pid > 0 ? ask(pid) || undefined : undefined;
  } catch {
    return undefined;
  }
}
