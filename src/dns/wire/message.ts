/** Whole messages as plain data, for everything that is not the path of a local answer. */
import { bigEndian, concat, readU16, readU32, utf8 } from "../bytes.ts";
import { readName } from "../name.ts";
import { DNSSEC_OK, EDNS_OPTION, HEADER, QUESTION_TAIL, RCODE_MASK, RECORD, TYPE } from "../protocol.ts";
import { WireCursor } from "../records/cursor.ts";
import { expandData } from "../records/data.ts";
import type { WireRecord } from "../records/record.ts";
import { WireError } from "./wire_error.ts";

export interface Question {
  readonly name: string;
  readonly type: number;
  readonly class: number;
}

export interface Sections {
  readonly answer: readonly WireRecord[];
  readonly authority: readonly WireRecord[];
  readonly additional: readonly WireRecord[];
}

export const SECTIONS = ["answer", "authority", "additional"] as const;
export type Section = typeof SECTIONS[number];

export interface Message extends Sections {
  readonly id: number;
  readonly flags: number;
  /** With the bits that the OPT record carries. */
  readonly rcode: number;
  readonly questions: readonly Question[];
  /** The OPT record, which `additional` then leaves out. */
  readonly opt?: WireRecord;
  /** Where the last record starts. A signature covers the bytes before it. */
  readonly lastRecordAt: number;
  /** Where the last record ends. */
  readonly end: number;
}

export function readQuestion(bytes: Uint8Array, at: number): Question & { end: number } {
  const { name, end } = readName(bytes, at);
  if (end + QUESTION_TAIL > bytes.length) throw new WireError("the question ends too early");
  return { name, type: readU16(bytes, end), class: readU16(bytes, end + 2), end: end + QUESTION_TAIL };
}

/** A `WireError` from here has an offset, and so has one that `check` throws for a record. */
export function readMessage(
  bytes: Uint8Array,
  check?: (record: WireRecord, section: Section, ttlAt: number) => void,
): Message {
  if (bytes.length < HEADER.size) throw new WireError("it is shorter than a header", 0);
  /** The start of the part that is being read. */
  let at: number = HEADER.size;
  let lastRecordAt = at;
  let opt: WireRecord | undefined;
  const readSection = (section: Section, countAt: number): WireRecord[] => {
    const records: WireRecord[] = [];
    for (let left = readU16(bytes, countAt); left > 0; left--) {
      const { name, end: head } = readName(bytes, lastRecordAt = at);
      const end = head + RECORD.data + readU16(bytes, head + RECORD.length);
      if (end > bytes.length) throw new WireError("a record ends too early");
      const type = readU16(bytes, head + RECORD.type);
      const record = {
        name,
        type,
        class: readU16(bytes, head + RECORD.class),
        ttl: readU32(bytes, head + RECORD.ttl),
        data: expandData(type, bytes, at = head + RECORD.data, end),
      };
      check?.(record, section, head + RECORD.ttl);
      at = end;
      if (type === TYPE.OPT) opt = record;
      else records.push(record);
    }
    return records;
  };
  try {
    const questions: Question[] = [];
    for (let left = readU16(bytes, HEADER.questions); left > 0; left--) {
      const question = readQuestion(bytes, at);
      questions.push(question);
      at = question.end;
    }
    const answer = readSection("answer", HEADER.answers);
    const authority = readSection("authority", HEADER.authorities);
    const additional = readSection("additional", HEADER.additionals);
    const [id, flags] = [readU16(bytes, HEADER.id), readU16(bytes, HEADER.flags)];
    const rcode = (flags & RCODE_MASK) | (opt ? (opt.ttl >>> 24) << 4 : 0);
    return { id, flags, rcode, questions, answer, authority, additional, opt, lastRecordAt, end: at };
  } catch (error) {
    if (error instanceof WireError) error.offset = at;
    throw error;
  }
}

/** Undefined for bytes that are no message. */
export function tryReadMessage(bytes: Uint8Array): Message | undefined {
  try {
    return readMessage(bytes);
  } catch (error) {
    if (error instanceof WireError) return undefined;
    throw error;
  }
}

/** An option in an OPT record (RFC 6891 section 6.1.2). */
export interface RawOption {
  readonly code: number;
  readonly data: Uint8Array;
}

const NO_OPTIONS = new Uint8Array(0);

export function optRecord(
  udpSize: number,
  dnssecOk: boolean,
  rcode = 0,
  options: readonly RawOption[] = [],
): WireRecord {
  const data = options.length === 0
    ? NO_OPTIONS
    : concat(options.flatMap(({ code, data }) => [bigEndian(code, 2), bigEndian(data.length, 2), data]));
  return { name: "", type: TYPE.OPT, class: udpSize, ttl: (rcode >> 4) * 2 ** 24 + (dnssecOk ? DNSSEC_OK : 0), data };
}

export function readOptions(data: Uint8Array): RawOption[] {
  const wire = new WireCursor(data);
  return wire.each(() => ({ code: wire.integer(2), data: wire.counted(2) }));
}

/** Why a query failed (RFC 8914). */
export interface ExtendedError {
  readonly code: number;
  readonly text: string;
}

/** Short enough that the longest question and the error fit 512 bytes. */
const LONGEST_ERROR = 200;

export function extendedErrorOption({ code, text }: ExtendedError): RawOption {
  const ascii = text.replace(/[^ -~]/g, "?").slice(0, LONGEST_ERROR);
  return { code: EDNS_OPTION.EXTENDED_ERROR, data: concat([bigEndian(code, 2), utf8(ascii)]) };
}
