/**
 * A lock for the moment in which a file is read and written again. Its holder is known only by its age, so it works
 * between threads and containers, and with no permission but that to write beside the file.
 */
import { builtin } from "./builtin.ts";
import { later, now } from "./clock.ts";
import { errorCode } from "./sockets.ts";

/** In milliseconds. A holder that has taken this long is dead. */
const ABANDONED_AFTER = 20_000;
const POLL = 10;

function take(path: string): boolean {
  try {
    builtin("node:fs").mkdirSync(path);
    return true;
  } catch (error) {
    if (errorCode(error) === "EEXIST") return false;
    throw error;
  }
}

function release(path: string): void {
  builtin("node:fs").rmSync(path, { recursive: true, force: true });
}

function isAbandoned(path: string): boolean {
  const made = builtin("node:fs").statSync(path, { throwIfNoEntry: false })?.mtimeMs;
  return made !== undefined && Math.abs(now() - made) > ABANDONED_AFTER;
}

/** Under a second lock, or one of two that both saw it abandoned could remove the other's new lock. */
function clearIfAbandoned(path: string): void {
  const takeover = `${path}.takeover`;
  if (!isAbandoned(path)) return;
  if (isAbandoned(takeover)) release(takeover);
  if (!take(takeover)) return;
  if (isAbandoned(path)) release(path);
  release(takeover);
}

/** Runs `work` while nobody else does so for the same file. */
export async function withBriefLock<T>(file: string, work: () => T): Promise<T> {
  const path = `${file}.saving`;
  while (!take(path)) {
    clearIfAbandoned(path);
    await new Promise<void>((resolve) => later(POLL, resolve));
  }
  try {
    return work();
  } finally {
    release(path);
  }
}
