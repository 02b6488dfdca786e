/**
 * Finds where each HTTP/1.1 request begins and ends (RFC 9112 section 6.3), and changes nothing in it. `node:http` would
 * parse and write again both requests and responses, which costs several times as much and is not byte for byte.
 */
import { Buffer } from "node:buffer";

/** Four times what Node's own server takes. */
const MAX_HEAD = 64 * 1024;

export type Piece =
  | { readonly kind: "head"; readonly text: string }
  | { readonly kind: "body"; readonly bytes: Uint8Array }
  | { readonly kind: "malformed" };

export class RequestStream {
  #buffered: Buffer = Buffer.alloc(0);
  /** What comes once `#remaining` more bytes of the body have passed. */
  #expected: "head" | "chunk size" | "trailer" = "head";
  #remaining = 0;

  push(chunk: Uint8Array): void {
    this.#buffered = this.#buffered.length === 0 ? chunk as Buffer : Buffer.concat([this.#buffered, chunk]);
  }

  /** Takes all that has not been given out. */
  rest(): Uint8Array {
    return this.#take(this.#buffered.length);
  }

  #take(count: number): Buffer {
    const taken = this.#buffered.subarray(0, count);
    this.#buffered = this.#buffered.subarray(count);
    return taken;
  }

  /** Undefined when more input is needed. */
  next(): Piece | undefined {
    if (this.#buffered.length === 0) return undefined;
    if (this.#remaining > 0) {
      const bytes = this.#take(this.#remaining);
      this.#remaining -= bytes.length;
      return { kind: "body", bytes };
    }
    const ending = this.#expected === "head" ? "\r\n\r\n" : "\r\n";
    const end = this.#buffered.indexOf(ending, 0, "latin1");
    if (end < 0) return this.#buffered.length > MAX_HEAD ? { kind: "malformed" } : undefined;
    const bytes = this.#take(end + ending.length);
    const text = bytes.toString("latin1");
    if (this.#expected === "head") {
      if (/\r\ntransfer-encoding:[^\r]*chunked/i.test(text)) this.#expected = "chunk size";
      else this.#remaining = Number(/\r\ncontent-length:[ \t]*(\d+)/i.exec(text)?.[1] ?? 0);
      return { kind: "head", text };
    }
    if (this.#expected === "chunk size") {
      const size = parseInt(text, 16);
      if (!(size >= 0)) return { kind: "malformed" };
      if (size === 0) this.#expected = "trailer";
      else this.#remaining = size + ending.length;
    } else if (text === ending) this.#expected = "head";
    return { kind: "body", bytes };
  }
}
