/** What a run leaves on disk, and its command: both go with this process, even when it is killed. */
import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, truncateSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { createPreloadFile } from "../../intercept/command/preload_file.ts";
import { attempt } from "../../intercept/patches.ts";

/** Leaves room for a name within the limit on the path of a Unix socket, which is about 100 bytes. */
const LONGEST_PARENT = 60;

function createFolder(): string {
  return mkdtempSync(join(/\s/.test(tmpdir()) || tmpdir().length > LONGEST_PARENT ? "/tmp" : tmpdir(), "matchd-run-"));
}

/** How each kind is made, and how this process and a shell clear it away. */
const KINDS = {
  folder: { create: createFolder, clear: (path: string) => rmSync(path, { recursive: true }), inShell: 'rm -rf "$0"' },
  preload: { create: createPreloadFile, clear: (path: string) => truncateSync(path), inShell: ': > "$0"' },
};

export class Scratch {
  readonly path: string;
  readonly #clear: (path: string) => void;
  readonly #janitor: NodeJS.WritableStream | undefined;

  constructor(kind: keyof typeof KINDS) {
    const { create, clear, inShell } = KINDS[kind];
    [this.path, this.#clear] = [create(), clear];
    if (process.platform === "win32") return;
    // It reads the command's pid, and "done" at an orderly end. If its input closes before that, matchd has been killed.
    const script = `read -r pid; read -r done || { [ -z "$pid" ] || kill "$pid"; ${inShell}; }`;
    const janitor = spawn("/bin/sh", ["-c", script, this.path], {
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
    attempt(() => this.#clear(this.path));
    if (this.#janitor) {
      await new Promise<void>((resolve) => this.#janitor!.on("error", resolve).end("\ndone\n", resolve));
    }
  }
}
