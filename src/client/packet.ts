/** Messages in the shape of `dns-packet`. */
import { Buffer } from "node:buffer";
// @ts-types="./dns_packet.d.ts"
import { decode, encode } from "dns-packet";
import { concat } from "../dns/bytes.ts";
import { showName } from "../dns/name.ts";
import { className, HEADER, TYPE } from "../dns/protocol.ts";
import type { WireRecord } from "../dns/records/record.ts";
import { typeName } from "../dns/records/table.ts";
import { type Question, tryReadMessage } from "../dns/wire/message.ts";
import { writeRequest } from "../dns/wire/writer.ts";

/** A question as the `dns-packet` package has it. */
export interface PacketQuestion {
  /** Without the final dot, in the case in which it was sent. */
  name: string;
  /** Such as `MX`. */
  type: string;
  /** Such as `IN`. */
  class?: string;
}

/** A record as the `dns-packet` package has it. An OPT record has other members, such as `options`. */
export type PacketRecord = PacketQuestion & { ttl?: number; data?: unknown; [member: string]: unknown };

/** A DNS message as the `dns-packet` package decodes it. Each flag is there by name too, such as `flag_rd`. */
export type Packet = Record<`flag_${"qr" | "aa" | "tc" | "rd" | "ra" | "z" | "ad" | "cd"}`, boolean> & {
  id: number;
  type: "query" | "response";
  flags: number;
  opcode: string;
  rcode: string;
  questions: PacketQuestion[];
  answers: PacketRecord[];
  authorities: PacketRecord[];
  additionals: PacketRecord[];
};

function decodeMessage(bytes: Uint8Array): Packet {
  return decode(bytes) as Packet;
}

/** A record's fields as `dns-packet` writes them, and as it reads those bytes back. */
export function roundTrip(type: number, fields: unknown): { data: Uint8Array; fields: unknown } | undefined {
  const bytes = encode({ answers: [{ name: ".", type: typeName(type), data: fields }] });
  const record = tryReadMessage(bytes)?.answer[0];
  return record?.type === type ? { data: record.data, fields: decodeMessage(bytes).answers[0].data } : undefined;
}

function decodeQuestion({ name, type, class: klass }: Question): PacketQuestion {
  return { name: showName(name), type: typeName(type), class: className(klass) };
}

/** One record at a time, so that one that `dns-packet` cannot read, such as a deletion, costs only its own fields. */
function decodeRecord(record: WireRecord): PacketRecord {
  const head = { ...decodeQuestion(record), ttl: record.ttl };
  try {
    if (record.data.length > 0 || record.type === TYPE.OPT) {
      const [decoded] = decodeMessage(
        Buffer.from(writeRequest({ id: 0, flags: 0, question: record, answer: [record] })),
      ).answers;
      return record.type === TYPE.OPT ? decoded : { ...decoded, ...head };
    }
  } catch { /* Its data stays bytes. */ }
  return { ...head, data: Buffer.from(record.data) };
}

/** Undefined for bytes that are no message. Types that `dns-packet` calls `UNKNOWN_65` get their real names. */
export function decodePacket(bytes: Uint8Array): Packet | undefined {
  const message = tryReadMessage(bytes);
  return message && {
    ...decodeMessage(
      Buffer.from(concat([bytes.subarray(0, HEADER.questions), new Uint8Array(HEADER.size - HEADER.questions)])),
    ),
    questions: message.questions.map(decodeQuestion),
    answers: message.answer.map(decodeRecord),
    authorities: message.authority.map(decodeRecord),
    additionals: [...message.additional, ...message.opt ? [message.opt] : []].map(decodeRecord),
  };
}
