/**
 * Notices when a file that the rules came from is saved. It polls, because that alone sees every way of saving:
 * in place, by rename, through a link that is itself replaced, and on a volume that sends no events.
 */
import { statSync } from "node:fs";
import { expandHome, readFile } from "../../runtime/files.ts";

const POLL = 100;

function stampOf(path: string): string {
  try {
    const stat = statSync(expandHome(path));
    return stat.isFile() ? `${stat.ino} ${stat.size} ${stat.mtimeMs} ${stat.ctimeMs}` : "not a file";
  } catch {
    return "missing";
  }
}

export class Watcher {
  /** Each file as it was when it was read. */
  #stamps = new Map<string, string>();
  #timer: ReturnType<typeof setInterval> | undefined;

  /** Runs `load`, and from then on watches the files that it read or tried to. */
  track<T>(load: (read: (path: string) => Uint8Array) => T): T {
    const stamps = this.#stamps = new Map();
    return load((path) => {
      if (!stamps.has(path)) stamps.set(path, stampOf(path));
      return readFile(path);
    });
  }

  /** `onChange` is called once a change has held still from one poll to the next. */
  start(onChange: () => void): void {
    let previous = "";
    this.#timer = setInterval(() => {
      const current = [...this.#stamps.keys()].map(stampOf).join("\n");
      if (current === previous && current !== [...this.#stamps.values()].join("\n")) onChange();
      previous = current;
    }, POLL);
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
