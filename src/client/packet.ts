/** Messages in the shape of `dns-packet`. Loading that takes time, so only the code that needs it imports this. */
import { Buffer } from "node:buffer";
import dnsPacket, { type Answer, type DecodedPacket, type Question as PacketQuestion } from "dns-packet";
import { concat } from "../dns/bytes.ts";
import { type Question, tryReadMessage } from "../dns/message.ts";
import { showName } from "../dns/name.ts";
import { className, HEADER, TYPE } from "../dns/protocol.ts";
import type { WireRecord } from "../dns/record.ts";
import { typeName } from "../dns/records/table.ts";
import { writeRequest } from "../dns/writer.ts";

/** A DNS message as the `dns-packet` package decodes it. */
export type Packet = Required<DecodedPacket> & { opcode: string; rcode: string };

function decodeQuestion({ name, type, class: klass }: Question): PacketQuestion {
  return { name: showName(name), type: typeName(type), class: className(klass) } as PacketQuestion;
}

/** One record at a time, so that one that `dns-packet` cannot read, such as a deletion, costs only its own fields. */
function decodeRecord(record: WireRecord): Answer {
  const head = { ...decodeQuestion(record), ttl: record.ttl };
  try {
    if (record.data.length > 0 || record.type === TYPE.OPT) {
      const [decoded] = dnsPacket.decode(
        Buffer.from(writeRequest({ id: 0, flags: 0, question: record, answer: [record] })),
      ).answers!;
      return record.type === TYPE.OPT ? decoded : { ...decoded, ...head } as Answer;
    }
  } catch { /* Its data stays bytes. */ }
  return { ...head, data: Buffer.from(record.data) } as Answer;
}

/** Undefined for bytes that are no message. Types that `dns-packet` calls `UNKNOWN_65` get their real names. */
export function decodePacket(bytes: Uint8Array): Packet | undefined {
  const message = tryReadMessage(bytes);
  return message && {
    ...dnsPacket.decode(
      Buffer.from(concat([bytes.subarray(0, HEADER.questions), new Uint8Array(HEADER.size - HEADER.questions)])),
    ) as Packet,
    questions: message.questions.map(decodeQuestion),
    answers: message.answer.map(decodeRecord),
    authorities: message.authority.map(decodeRecord),
    additionals: [...message.additional, ...message.opt ? [message.opt] : []].map(decodeRecord),
  };
}
