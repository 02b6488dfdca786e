import { forCaller } from "../../text/caller.ts";
import { readU16, writeU16 } from "../bytes.ts";
import { nameToWire, POINTER, readName } from "../name.ts";
import { HEADER, MAX_MESSAGE_SIZE, QUESTION_TAIL, RECORD } from "../protocol.ts";
import { splitAtNames } from "../records/data.ts";
import { ASKED, type WireRecord } from "../records/record.ts";
import { RECORD_TYPES } from "../records/table.ts";
import type { Question, Sections } from "./message.ts";

/** A pointer has fourteen bits. */
const POINTER_REACH = 0x4000;
/** The most pointers that lead to one name's end. Go's resolver follows 10, and dnspython 16. */
const MAX_HOPS = 10;
const POOL_SIZE = 65536;
/** Below this a loop copies faster than the call into the engine does. */
const SHORT_COPY = 128;

/** Indexed by type: whether the names in its data may be compressed. */
const COMPRESSED = new Uint8Array(256);
for (const row of RECORD_TYPES.values()) if (row.names === "compressed") COMPRESSED[row.code] = 1;

/** Writes one message at a time, compressing names. Nothing may be awaited between `begin` and `finish`. */
class MessageWriter {
  /** Room for a full message and the one record that overflows it. */
  readonly #bytes = new Uint8Array(2 * (MAX_MESSAGE_SIZE + 1024));
  #at = 0;
  #hasQuestion = false;
  /**
   * Where each name was written, plus `POINTER_REACH` for each pointer that reading it from there takes. It is built on
   * first need, which an address for the asked name never has.
   */
  #offsets: Map<string, number> | undefined;
  #pool = new ArrayBuffer(0);
  #poolBytes = new Uint8Array(this.#pool);
  #poolAt = 0;

  begin(id: number, flags: number): void {
    const bytes = this.#bytes;
    writeU16(bytes, HEADER.id, id);
    writeU16(bytes, HEADER.flags, flags);
    for (let at: number = HEADER.questions; at < HEADER.size; at++) bytes[at] = 0;
    this.#at = HEADER.size;
    this.#hasQuestion = false;
    this.#offsets = undefined;
  }

  /** Starts from a copy of a finished message, under another id. */
  resume(id: number, block: Uint8Array, start: number, size: number): void {
    const bytes = this.#bytes;
    for (let i = 0; i < size; i++) bytes[i] = block[start + i];
    writeU16(bytes, HEADER.id, id);
    this.#at = size;
    this.#hasQuestion = true;
    this.#offsets = undefined;
  }

  addFlags(flags: number): void {
    writeU16(this.#bytes, HEADER.flags, readU16(this.#bytes, HEADER.flags) | flags);
  }

  /** Copies the question of another message, which ends at `end`. */
  echoQuestion(message: Uint8Array, end: number): void {
    const bytes = this.#bytes;
    for (let at: number = HEADER.size; at < end; at++) bytes[at] = message[at];
    this.#endQuestion(end);
  }

  question(question: Question): void {
    this.#append(nameToWire(question.name));
    writeU16(this.#bytes, this.#at, question.type);
    writeU16(this.#bytes, this.#at + 2, question.class);
    this.#endQuestion(this.#at + QUESTION_TAIL);
  }

  #endQuestion(end: number): void {
    this.#at = end;
    this.#hasQuestion = true;
    writeU16(this.#bytes, HEADER.questions, 1);
  }

  /**
   * Writes records from index `from` on, for as long as the message stays within `limit`, and counts
   * them in the header at `countAt`. Returns the index of the first that did not fit.
   */
  records(countAt: number, records: readonly WireRecord[], limit: number, from = 0): number {
    let i = from;
    for (; i < records.length; i++) {
      const start = this.#at;
      this.#record(records[i]);
      if (this.#at > limit) {
        this.#at = start;
        this.#offsets = undefined;
        break;
      }
    }
    writeU16(this.#bytes, countAt, readU16(this.#bytes, countAt) + i - from);
    return i;
  }

  /** Returns whether all records fitted. */
  sections({ answer, authority, additional }: Sections, limit: number): boolean {
    return this.records(HEADER.answers, answer, limit) === answer.length &&
      (authority.length === 0 || this.records(HEADER.authorities, authority, limit) === authority.length) &&
      (additional.length === 0 || this.records(HEADER.additionals, additional, limit) === additional.length);
  }

  #record({ name, type, class: klass, ttl, data }: WireRecord): void {
    const bytes = this.#bytes;
    if (name === ASKED) this.#pointer(HEADER.size);
    else this.#name(name);
    const head = this.#at;
    writeU16(bytes, head + RECORD.type, type);
    writeU16(bytes, head + RECORD.class, klass);
    writeU16(bytes, head + RECORD.ttl, ttl >>> 16);
    writeU16(bytes, head + RECORD.ttl + 2, ttl);
    this.#at = head + RECORD.data;
    if (type < COMPRESSED.length && COMPRESSED[type] === 1 && data.length > 0) {
      for (const part of splitAtNames(RECORD_TYPES.get(type)!, data, 0, data.length)) {
        if (typeof part === "string") this.#name(part);
        else this.#append(part);
      }
    } else this.#append(data);
    writeU16(bytes, head + RECORD.length, this.#at - head - RECORD.data);
  }

  #append(data: ArrayLike<number>): void {
    const bytes = this.#bytes;
    const at = this.#at;
    if (data.length > SHORT_COPY) bytes.set(data, at);
    else for (let i = 0; i < data.length; i++) bytes[at + i] = data[i];
    this.#at = at + data.length;
  }

  #pointer(target: number): void {
    writeU16(this.#bytes, this.#at, (POINTER << 8) | target);
    this.#at += 2;
  }

  /** Only a suffix in the same case is reused, so that every name arrives as it was typed. */
  #name(name: string): void {
    if (name === "") {
      this.#bytes[this.#at++] = 0;
      return;
    }
    const offsets = this.#offsets ??= this.#questionOffsets();
    let known: number | undefined;
    let suffix = 0;
    do {
      known = offsets.get(name.slice(suffix));
      if (known !== undefined && known < MAX_HOPS * POINTER_REACH) break;
      known = undefined;
    } while ((suffix = name.indexOf(".", suffix) + 1) > 0);
    const hops = known === undefined ? 0 : Math.floor(known / POINTER_REACH) + 1;
    if (known === undefined || suffix > 0) {
      const wire = nameToWire(known === undefined ? name : name.slice(0, suffix - 1));
      for (let text = 0, label = 0; wire[label] !== 0; text = name.indexOf(".", text) + 1, label += wire[label] + 1) {
        if (this.#at + label < POINTER_REACH) offsets.set(name.slice(text), this.#at + label + hops * POINTER_REACH);
      }
      this.#append(wire);
      // The pointer takes the place of the root.
      if (known !== undefined) this.#at--;
    }
    if (known !== undefined) this.#pointer(known % POINTER_REACH);
  }

  #questionOffsets(): Map<string, number> {
    const offsets = new Map<string, number>();
    if (!this.#hasQuestion) return offsets;
    const { name } = readName(this.#bytes, HEADER.size);
    for (let text = 0, at: number = HEADER.size; this.#bytes[at] !== 0; at += this.#bytes[at] + 1) {
      offsets.set(name.slice(text), at);
      text = name.indexOf(".", text) + 1;
    }
    return offsets;
  }

  /** The message, as a view of a block that it shares with others. Copy one that is kept for long. */
  finish(): Uint8Array {
    const size = this.#at;
    if (this.#poolAt + size > this.#poolBytes.length) {
      this.#pool = new ArrayBuffer(Math.max(POOL_SIZE, size));
      this.#poolBytes = new Uint8Array(this.#pool);
      this.#poolAt = 0;
    }
    const bytes = this.#bytes;
    const pool = this.#poolBytes;
    const start = this.#poolAt;
    if (size > SHORT_COPY) pool.set(bytes.subarray(0, size), start);
    else for (let i = 0; i < size; i++) pool[start + i] = bytes[i];
    this.#poolAt += size;
    return new Uint8Array(this.#pool, start, size);
  }
}

/** Messages are written without a pause, so one writer serves the whole thread. */
export const writer: MessageWriter = new MessageWriter();

export interface Request extends Partial<Sections> {
  readonly id: number;
  readonly flags: number;
  readonly question: Question;
}

/** Writes a query, an update or a NOTIFY. */
export function writeRequest(
  { id, flags, question, answer = [], authority = [], additional = [] }: Request,
): Uint8Array {
  writer.begin(id, flags);
  writer.question(question);
  if (!writer.sections({ answer, authority, additional }, MAX_MESSAGE_SIZE)) {
    throw forCaller(
      new RangeError(`The message is larger than ${MAX_MESSAGE_SIZE} bytes: send fewer records at a time`),
    );
  }
  return writer.finish();
}
