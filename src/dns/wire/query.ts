/** Accepts or refuses an incoming message. Every query passes through here, so it allocates little. */
import { readU16 } from "../bytes.ts";
import { LOWER_CODE, MAX_LABEL, MAX_NAME, readName } from "../name.ts";
import {
  DNSSEC_OK,
  FLAG,
  HEADER,
  MAX_UDP_SIZE,
  MIN_UDP_SIZE,
  OPCODE,
  OPCODE_MASK,
  opcodeName,
  QUESTION_TAIL,
  RCODE,
  RECORD,
  TYPE,
} from "../protocol.ts";
import { readOptions, readQuestion } from "./message.ts";
import { WireError } from "./wire_error.ts";

export interface Query {
  bytes: Uint8Array;
  readonly id: number;
  readonly flags: number;
  /** In lower case. */
  name: string;
  type: number;
  class: number;
  /** Where the question ends, or 0 when there is none to echo. */
  questionEnd: number;
  edns: boolean;
  dnssecOk: boolean;
  /** The largest reply that may go back over UDP. */
  udpSize: number;
  /** Whether it ends in a TSIG record. */
  signed: boolean;
  /** Set when the message is answered with an error, without a look at the rules. */
  rejected: { readonly rcode: number; readonly reason: string } | undefined;
}

const DOT = 0x2e;

/** One array for each length of name, because `fromCharCode` is fastest when given a whole array. */
const CODES: number[][] = [];

/** Finds the end of a question whose name is plain labels, and returns false for any other. */
function scanOrdinaryQuestion(bytes: Uint8Array, query: Query): boolean {
  let end: number = HEADER.size;
  while (end < bytes.length && bytes[end] !== 0 && bytes[end] <= MAX_LABEL) end += bytes[end] + 1;
  if (end + QUESTION_TAIL >= bytes.length || bytes[end] !== 0 || end - HEADER.size >= MAX_NAME) return false;
  query.type = readU16(bytes, end + 1);
  query.class = readU16(bytes, end + 3);
  query.questionEnd = end + 1 + QUESTION_TAIL;
  return true;
}

/** Fills in the name of a query from `scanQuery`. */
export function readNameOf(query: Query): void {
  const { bytes, questionEnd } = query;
  const end = questionEnd - QUESTION_TAIL - 1;
  if (end <= HEADER.size) return;
  const codes = CODES[end] ??= Array.from({ length: end - HEADER.size - 1 }, () => 0);
  let needsEscapes = false;
  for (let at = HEADER.size + 1, boundary = at + bytes[HEADER.size], i = 0; at < end; at++, i++) {
    if (at === boundary) {
      boundary += bytes[at] + 1;
      codes[i] = DOT;
    } else if ((codes[i] = LOWER_CODE[bytes[at]]) === 0) needsEscapes = true;
  }
  query.name = needsEscapes ? askedName(query).toLowerCase() : String.fromCharCode.apply(null, codes);
}

/** Reads the questions, and returns where they end. */
function readQuestions(bytes: Uint8Array, query: Query): number {
  const count = readU16(bytes, HEADER.questions);
  if (count === 1 && scanOrdinaryQuestion(bytes, query)) return query.questionEnd;
  let at: number = HEADER.size;
  for (let i = 0; i < count; i++) at = readQuestion(bytes, at).end;
  if (count === 1) throw new WireError("the question points into the header");
  return at;
}

/** Walks the records after the question for OPT (RFC 6891 section 6.1.1) and TSIG (RFC 8945 section 5.2). */
function readRecords(bytes: Uint8Array, at: number, query: Query): void {
  const additionals = readU16(bytes, HEADER.additionals);
  for (let left = readU16(bytes, HEADER.answers) + readU16(bytes, HEADER.authorities) + additionals; left > 0; left--) {
    const atRoot = bytes[at] === 0;
    const head = atRoot ? at + 1 : readName(bytes, at).end;
    at = head + RECORD.data + readU16(bytes, head + RECORD.length);
    if (at > bytes.length) throw new WireError("a record ends too early");
    const type = readU16(bytes, head + RECORD.type);
    if (type === TYPE.TSIG) {
      if (left !== 1 || additionals === 0) throw new WireError("the TSIG record is not the last");
      query.signed = true;
    } else if (type === TYPE.OPT) {
      if (query.edns) throw new WireError("there are two OPT records");
      query.edns = true;
      if (!atRoot || left > additionals) throw new WireError("the OPT record is misplaced");
      query.udpSize = Math.max(MIN_UDP_SIZE, Math.min(MAX_UDP_SIZE, readU16(bytes, head + RECORD.class)));
      query.dnssecOk = (readU16(bytes, head + RECORD.ttl + 2) & DNSSEC_OK) !== 0;
      const version = bytes[head + RECORD.ttl + 1];
      if (version !== 0) query.rejected = { rcode: RCODE.BADVERS, reason: "only EDNS version 0 is supported" };
      else if (at > head + RECORD.data) readOptions(bytes.subarray(head + RECORD.data, at));
    }
  }
  if (at !== bytes.length) throw new WireError("there are bytes after the last record");
}

/** Undefined for what gets no reply at all: less than a header, or a response. */
export function readQuery(bytes: Uint8Array): Query | undefined {
  const query = scanQuery(bytes);
  if (query) readNameOf(query);
  return query;
}

/** Checks a message as `readQuery` does, but leaves its name empty. Making the text is half the work. */
export function scanQuery(bytes: Uint8Array): Query | undefined {
  if (bytes.length < HEADER.size) return undefined;
  const flags = readU16(bytes, HEADER.flags);
  if (flags & FLAG.QR) return undefined;
  const query: Query = {
    bytes,
    id: readU16(bytes, HEADER.id),
    flags,
    name: "",
    type: 0,
    class: 0,
    questionEnd: 0,
    edns: false,
    dnssecOk: false,
    udpSize: MIN_UDP_SIZE,
    signed: false,
    rejected: undefined,
  };
  try {
    readRecords(bytes, readQuestions(bytes, query), query);
    if (query.questionEnd === 0) throw new WireError("there must be exactly one question");
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    query.rejected = { rcode: RCODE.FORMERR, reason: `malformed query: ${error.message}` };
    query.signed = false;
  }
  const opcode = flags & OPCODE_MASK;
  if (opcode !== OPCODE.QUERY && opcode !== OPCODE.UPDATE) {
    query.rejected = { rcode: RCODE.NOTIMP, reason: `${opcodeName(flags)} is not supported` };
  }
  return query;
}

/** The question's name in the case that the client used. */
export function askedName(query: Query): string {
  return readName(query.bytes, HEADER.size).name;
}
