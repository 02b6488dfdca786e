/** Messages in the shape of `dns-packet`. Loading that takes time, so only the code that needs it imports this. */
import { Buffer } from "node:buffer";
import dnsPacket, { type DecodedPacket } from "dns-packet";
import { tryReadMessage } from "../dns/message.ts";
import { typeName } from "../dns/records/table.ts";

/** A DNS message as the `dns-packet` package decodes it. */
export type Packet = DecodedPacket;

/** Undefined for bytes that are no message. Types that `dns-packet` calls `UNKNOWN_65` get their real names. */
export function decodePacket(bytes: Uint8Array): Packet | undefined {
  if (!tryReadMessage(bytes)) return undefined;
  try {
    const packet = dnsPacket.decode(Buffer.from(bytes));
    for (
      const item of [packet.questions, packet.answers, packet.authorities, packet.additionals].flatMap((list) =>
        list as { type: string }[]
      )
    ) {
      item.type = item.type.replace(/^UNKNOWN_(\d+)$/, (_, code) => typeName(Number(code)));
    }
    return packet;
  } catch {
    return undefined;
  }
}
