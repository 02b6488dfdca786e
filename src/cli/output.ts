/** What a command prints. It is written at once and in full, so that nothing is lost when the process exits. */
import { writeSync } from "node:fs";
import { utf8 } from "../dns/bytes.ts";
import { errorCode } from "../runtime/sockets.ts";

export const STDOUT = 1;
export const STDERR = 2;

const FULL_PIPE_PAUSE = 5;

/** A reader that has gone, as `head` does, is no error. Returns false then. */
export function writeAll(descriptor: number, content: string | Uint8Array): boolean {
  const bytes = typeof content === "string" ? utf8(content) : content;
  for (let at = 0; at < bytes.length;) {
    try {
      at += writeSync(descriptor, bytes, at, bytes.length - at);
    } catch (error) {
      if (errorCode(error) === "EPIPE") return false;
      if (errorCode(error) !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, FULL_PIPE_PAUSE);
    }
  }
  return true;
}

export function say(text: string): void {
  writeAll(STDOUT, `${text}\n`);
}

export function complain(text: string): void {
  writeAll(STDERR, `${text}\n`);
}

/** Rows of two, with the second column aligned. */
export function columns(rows: readonly (readonly [string, string])[], indent = "  "): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `${indent}${left.padEnd(width)}  ${right}`).join("\n");
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** A word as a POSIX shell needs it. */
export function shellWord(text: string): string {
  return /^[\w./:@=-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
