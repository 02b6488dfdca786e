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

/** Rows whose columns are aligned. A cell that is longer than `widest` does not widen its column. */
export function columns(rows: readonly (readonly string[])[], indent = "  ", widest = Infinity): string {
  const widths = rows[0].map((_, i) =>
    rows.reduce((most, { [i]: { length } }) => length > widest ? most : Math.max(most, length), 0)
  );
  return rows.map((row) => indent + row.map((cell, i) => i < row.length - 1 ? cell.padEnd(widths[i]) : cell).join("  "))
    .join("\n");
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
