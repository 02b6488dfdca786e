/** Whole messages for programs, to and from the wire. */
import { copy, isBytes, writeU16 } from "../../dns/bytes.ts";
import { parseName, printName, wireSize } from "../../dns/name.ts";
import {
  CLASS,
  classCode,
  className,
  codeIn,
  FLAG,
  HEADER,
  MAX_MESSAGE_SIZE,
  OPCODE,
  OPCODE_MASK,
  OPCODE_SHIFT,
  opcodeName,
  parseRcode,
  QUESTION_TAIL,
  RCODE_MASK,
  rcodeName,
  TYPE,
} from "../../dns/protocol.ts";
import { dataFault, encodeText, expandData } from "../../dns/records/data.ts";
import type { WireRecord } from "../../dns/records/record.ts";
import { parseType, typeName } from "../../dns/records/table.ts";
import {
  type Message as WireMessage,
  type Question as WireQuestion,
  readMessage,
  readOptions,
  type Section,
} from "../../dns/wire/message.ts";
import { WireError } from "../../dns/wire/wire_error.ts";
import { writer } from "../../dns/wire/writer.ts";
import { atCaller, forCaller } from "../../text/caller.ts";
import { parseChoice } from "../../text/choice.ts";
import { quote, TextError } from "../../text/errors.ts";
import { suggest } from "../../text/suggest.ts";
import { type DnsRecord, fromWire, parseRecord } from "../records.ts";
import { type Edns, ednsOf, type EdnsOption, type EdnsOptions, fieldsOf, optionsOf, optOf, whole } from "./edns.ts";

/** What a message asks. In an update, it names the zone. */
export interface Question {
  /** It is given with its final dot, and taken with or without. */
  readonly name: string;
  /** Such as `MX`. */
  readonly type: string;
  /** `IN` when left out. */
  readonly class?: string;
}

/** A DNS message, with its records as text. */
export interface Message {
  /** From 0 to 65535. */
  readonly id: number;
  /** `QUERY`, `NOTIFY`, `UPDATE`, or one such as `OPCODE2`. */
  readonly opcode: string;
  /** Such as `NOERROR` or `NXDOMAIN`. */
  readonly rcode: string;
  /** The header's flags as `dig` names them, such as `aa`. */
  readonly flags: readonly string[];
  /** The question section. */
  readonly questions: readonly Question[];
  /** The answer section. */
  readonly answers: readonly DnsRecord[];
  /** The authority section. */
  readonly authorities: readonly DnsRecord[];
  /** The additional section, without OPT. */
  readonly additionals: readonly DnsRecord[];
  /** Undefined if it has no OPT record. */
  readonly edns?: Edns;
  /** The options of its OPT record. */
  readonly options: readonly EdnsOption[];
}

/** A message to write. What is left out is 0 or empty, and a record may be a line of a zone file. */
export interface MessageInit extends Partial<Pick<Message, "id" | "opcode" | "rcode" | "flags" | "questions">> {
  /** The answer section. */
  readonly answers?: readonly (DnsRecord | string)[];
  /** The authority section. */
  readonly authorities?: readonly (DnsRecord | string)[];
  /** The additional section. */
  readonly additionals?: readonly (DnsRecord | string)[];
  /** Adds an OPT record, as do `options` and an rcode above 15. */
  readonly edns?: EdnsOptions;
  /** Each has `code` and `data`, or named fields, which win. */
  readonly options?: readonly Partial<EdnsOption>[];
}

export type Parts = Omit<WireMessage, "lastRecordAt" | "end">;

/** With the bit that is reserved, so that none is lost. */
const FLAGS: Readonly<Record<string, number>> = {
  ...Object.fromEntries(Object.entries(FLAG).map(([name, bit]) => [name.toLowerCase(), bit])),
  z: 0x0040,
};
/** The last two are there so that a reply can be passed as it is. */
const KEYS = "id opcode rcode flags questions answers authorities additionals edns options transport bytes".split(" ");
/** The type that any bytes fit. */
const NULL_TYPE = 10;

export function messageOf({ id, flags, rcode, questions, answer, authority, additional, opt }: Parts): Message {
  return {
    id,
    opcode: opcodeName(flags),
    rcode: rcodeName(rcode),
    flags: Object.keys(FLAGS).filter((name) => flags & FLAGS[name]),
    questions: questions.map((question) => ({
      name: printName(question.name),
      type: typeName(question.type),
      class: className(question.class),
    })),
    answers: answer.map(fromWire),
    authorities: authority.map(fromWire),
    additionals: additional.map(fromWire),
    edns: opt && ednsOf(opt),
    options: optionsOf(opt),
  };
}

function wireQuestion({ name, type, class: klass = "IN" }: Question): WireQuestion {
  if (typeof name !== "string" || typeof type !== "string") {
    throw new TextError('it lacks a name or a type: write it like { name: "app.test", type: "A" }');
  }
  const code = classCode(klass);
  if (code === undefined) throw new TextError(`${quote(klass)} is not a class: write IN`);
  return { name: parseName(name), type: parseType(type), class: code };
}

/** An update names a whole set by one of these classes and no data (RFC 2136 sections 2.4 and 2.5). */
function mayBeEmpty(klass: number): boolean {
  return klass === CLASS.ANY || klass === CLASS.NONE;
}

/** Unlike a zone, a message holds any type and any TTL, and data in the generic form is checked only for its names. */
function wireRecord(given: DnsRecord | string): WireRecord {
  const record = typeof given === "string" ? parseRecord(given) : given;
  const head = wireQuestion(record);
  const text = record.data ?? "";
  const data = text === "" && mayBeEmpty(head.class)
    ? new Uint8Array(0)
    : encodeText(/^\\#\s/.test(text) ? NULL_TYPE : head.type, text);
  // The writer must find the names, to compress them.
  expandData(head.type, data, 0, data.length);
  return { ...head, ttl: whole("ttl", record.ttl, 2 ** 32 - 1), data };
}

/** Converts each item of a list, and says which one is at fault. */
function each<T, U>(key: string, items: readonly T[] | undefined, convert: (item: T) => U): U[] {
  if (items !== undefined && !Array.isArray(items)) throw new TextError(`${key} is not a list: put it in [ ]`);
  return (items ?? []).map((item, i) => {
    try {
      return convert(item);
    } catch (error) {
      if (error instanceof Error) error.message = `${key}[${i}]: ${error.message}`;
      throw error;
    }
  });
}

function parseOpcode(text: string): number {
  const number = codeIn({}, text, /^(?:OPCODE)?(\d+)$/, OPCODE_MASK >> OPCODE_SHIFT);
  if (number !== undefined) return number << OPCODE_SHIFT;
  return OPCODE[parseChoice(text, Object.keys(OPCODE) as (keyof typeof OPCODE)[])];
}

export function partsOf(message: MessageInit): Parts {
  const unknown = Object.keys(message).find((key) => !KEYS.includes(key));
  if (unknown) throw new TextError(`Unknown key ${quote(unknown)} in the message: ${suggest(unknown, KEYS)}`);
  const { id = 0, opcode = "QUERY", edns } = message;
  const rcode = parseRcode(String(message.rcode ?? 0));
  const bits = each("flags", message.flags, (flag) => FLAGS[parseChoice(flag, Object.keys(FLAGS))]);
  const options = [...message.options ?? [], ...edns?.options ?? []];
  return {
    id: whole("id", id, 0xffff),
    flags: bits.reduce((flags, bit) => flags | bit, parseOpcode(String(opcode)) | (rcode & RCODE_MASK)),
    rcode,
    questions: each("questions", message.questions, wireQuestion),
    answer: each("answers", message.answers, wireRecord),
    authority: each("authorities", message.authorities, wireRecord),
    additional: each("additionals", message.additionals, wireRecord),
    opt: edns || options.length > 0 || rcode > RCODE_MASK ? optOf({ ...edns, options }, rcode) : undefined,
  };
}

function tooLarge(): never {
  throw forCaller(new RangeError(`The message is larger than ${MAX_MESSAGE_SIZE} bytes: put less in it`));
}

/** A message's bytes, with its names compressed. */
export function encodeMessage(message: MessageInit): Uint8Array {
  return atCaller(encodeMessage, () => {
    const { id, flags, questions, answer, authority, additional: others, opt } = partsOf(message);
    // A signature of the whole message has to be its last record.
    const isSigned = others.at(-1)?.type === TYPE.TSIG || others.at(-1)?.type === TYPE.SIG;
    const additional = opt ? others.toSpliced(isSigned ? -1 : others.length, 0, opt) : others;
    const start = questions.reduce<number>((size, { name }) => size + wireSize(name) + QUESTION_TAIL, HEADER.size);
    if (start + (opt?.data.length ?? 0) > MAX_MESSAGE_SIZE) tooLarge();
    writer.begin(id, flags);
    for (const question of questions) writer.question(question);
    if (!writer.sections({ answer, authority, additional }, MAX_MESSAGE_SIZE)) tooLarge();
    const bytes = copy(writer.finish());
    writeU16(bytes, HEADER.questions, questions.length);
    return bytes;
  });
}

/** Reads a message. For bytes that are none, it throws a `WireError` with the `offset` of the part at fault. */
export function decodeMessage(bytes: Uint8Array): Message {
  return atCaller(decodeMessage, () => {
    if (!isBytes(bytes)) throw forCaller(new TypeError("The message must be a Uint8Array or a Buffer"));
    let opts = 0;
    const check = ({ name, type, class: klass, data }: WireRecord, section: Section): void => {
      if (type === TYPE.OPT) {
        if (++opts > 1) throw new WireError("there are two OPT records");
        if (name !== "" || section !== "additional") throw new WireError("the OPT record is misplaced");
        readOptions(data).forEach(fieldsOf);
      } else if (data.length > 0 || !mayBeEmpty(klass)) {
        const fault = dataFault(type, data);
        if (fault) throw new WireError(`this is no ${typeName(type)} record, because ${fault}`);
      }
    };
    try {
      const message = readMessage(bytes, check);
      if (message.end < bytes.length) throw new WireError("there are bytes after the last record", message.end);
      return messageOf(message);
    } catch (error) {
      if (!(error instanceof WireError)) throw error;
      throw new WireError(`The message is malformed at offset ${error.offset}: ${error.message}`, error.offset);
    }
  });
}
