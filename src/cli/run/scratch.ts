/** A temporary folder and a command that both go with this process, even when it is killed. */
import { spawn } from "node:child_process";
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

/** Reads the command's pid, and "done" at an orderly end. If its input closes before that, matchd has been killed. */
const JANITOR = 'read -r pid; read -r done || { [ -z "$pid" ] || kill "$pid"; rm -rf "$0"; }';
/** Leaves room for a name within the limit on the path of a Unix socket, which is about 100 bytes. */
const LONGEST_PARENT = 60;

export class Scratch {
  readonly path: string;
  readonly #janitor: NodeJS.WritableStream | undefined;

  constructor() {
    const isWindows = process.platform === "win32";
    const isAwkward = !isWindows && (/\s/.test(tmpdir()) || tmpdir().length > LONGEST_PARENT);
    this.path = mkdtempSync(join(isAwkward ? "/tmp" : tmpdir(), "matchd-run-"));
    // A child that changes its user must still be able to read the preload.
    chmodSync(this.path, 0o755);
    if (isWindows) return;
    const janitor = spawn("/bin/sh", ["-c", JANITOR, this.path], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
      env: { PATH: `${process.env.PATH}:/usr/bin:/bin` },
    });
    this.#janitor = janitor.on("error", () => {}).stdin.on("error", () => {});
  }

  watch(pid: number): void {
    this.#janitor?.write(`${pid}\n`);
  }

  /** Resolves once the janitor has been told, so that it never signals a pid that has been given to another. */
  async remove(): Promise<void> {
    rmSync(this.path, { recursive: true, force: true });
    if (this.#janitor) {
      await new Promise<void>((resolve) => this.#janitor!.on("error", resolve).end("\ndone\n", resolve));
    }
  }
}
