/** The two cursors that field kinds read from: one over text, one over wire data. */
import { TextError } from "../../text/errors.ts";
import { readName } from "../name.ts";
import { WireError } from "../wire/wire_error.ts";
import type { Token } from "../zone_text/lexer.ts";

/** Is told of a value that is served as it stands, though it is unlikely to be right. */
export type OnDoubt = (message: string, token: Token | undefined) => void;

/** The kind of warning that a doubt becomes. */
export const DOUBTFUL_VALUES = "doubtful values";

export class TextCursor {
  /** The token read last, for errors. It is undefined after a read past the end. */
  current: Token | undefined;
  /** The first thing that was doubtful, and where. */
  doubt: { readonly message: string; readonly token: Token | undefined } | undefined;
  readonly origin: string | null;
  readonly #tokens: readonly Token[];
  #next = 0;

  constructor(tokens: readonly Token[], origin: string | null) {
    this.#tokens = tokens;
    this.origin = origin;
  }

  get done(): boolean {
    return this.#next >= this.#tokens.length;
  }

  take(): string {
    this.current = this.#tokens[this.#next++];
    if (!this.current) throw new TextError("it is missing");
    return this.current.text;
  }

  /** Notes a doubt about the token read last. */
  suspect(message: string): void {
    this.doubt ??= { message, token: this.current };
  }

  /** Yields the remaining tokens one by one, so that an error points at the right one. */
  *rest(): Generator<string> {
    while (!this.done) yield this.take();
  }
}

export class WireCursor {
  readonly #bytes: Uint8Array;
  #at = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  get done(): boolean {
    return this.#at >= this.#bytes.length;
  }

  take(count: number): Uint8Array {
    if (this.#at + count > this.#bytes.length) throw new WireError("the data ends too early");
    return this.#bytes.subarray(this.#at, this.#at += count);
  }

  rest(): Uint8Array {
    return this.take(this.#bytes.length - this.#at);
  }

  integer(size: number): number {
    return this.take(size).reduce((value, byte) => value * 256 + byte, 0);
  }

  /** Bytes that follow their own length. */
  counted(lengthSize = 1): Uint8Array {
    return this.take(this.integer(lengthSize));
  }

  /** Stored data holds no pointers, and reading from a view that starts at the name refuses them. */
  name(): string {
    const { name, end } = readName(this.#bytes.subarray(this.#at), 0);
    this.#at += end;
    return name;
  }

  /** Reads items until the data ends. */
  each<T>(read: () => T): T[] {
    const items: T[] = [];
    while (!this.done) items.push(read());
    return items;
  }
}

/** How one kind of field goes from text to wire and back. */
export interface Kind {
  parse(text: TextCursor): ArrayLike<number>;
  print(wire: WireCursor): string;
  /** Its extent on the wire, for the kinds that can stand before a name. */
  readonly size?: number | "name" | "string";
  /**
   * How a value given by name becomes tokens. By default it is one token. "text" is taken literally,
   * "texts" is a list of such, and "words" is zone text of several tokens.
   */
  readonly form?: "text" | "texts" | "words";
}

/** Prefixes bytes with their length. */
export function counted(bytes: ArrayLike<number>): number[] {
  if (bytes.length > 255) throw new TextError(`it is ${bytes.length} bytes long: shorten it to 255 at most`);
  return [bytes.length, ...Array.from(bytes)];
}
