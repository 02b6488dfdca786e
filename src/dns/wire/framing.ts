/** Messages on a stream, each behind a two-byte length (RFC 1035 section 4.2.2). */
import { concat, readU16, writeU16 } from "../bytes.ts";

const PREFIX = 2;

export function frame(messages: readonly Uint8Array[]): Uint8Array {
  const bytes = new Uint8Array(messages.reduce((size, message) => size + PREFIX + message.length, 0));
  let at = 0;
  for (const message of messages) {
    writeU16(bytes, at, message.length);
    bytes.set(message, at + PREFIX);
    at += PREFIX + message.length;
  }
  return bytes;
}

/** Collects a stream's chunks, however they are cut, and gives whole messages. */
export class Deframer {
  #bytes: Uint8Array = new Uint8Array(0);
  #start = 0;
  #end = 0;

  push(chunk: Uint8Array): void {
    if (this.#start === this.#end) {
      [this.#bytes, this.#start, this.#end] = [chunk, 0, chunk.length];
      return;
    }
    if (this.#end + chunk.length > this.#bytes.length) {
      // Doubling keeps the cost linear when a message arrives a byte at a time.
      const kept = this.#bytes.subarray(this.#start, this.#end);
      [this.#bytes, this.#start, this.#end] = [
        concat([kept, new Uint8Array(kept.length + chunk.length)]),
        0,
        kept.length,
      ];
    }
    this.#bytes.set(chunk, this.#end);
    this.#end += chunk.length;
  }

  next(): Uint8Array | undefined {
    const from = this.#start + PREFIX;
    if (from > this.#end) return undefined;
    const to = from + readU16(this.#bytes, this.#start);
    if (to > this.#end) return undefined;
    this.#start = to;
    return this.#bytes.subarray(from, to);
  }
}
