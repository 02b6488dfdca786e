/** How long the records of a reply that has been kept somewhere still hold. */
import { bigEndian, copy } from "../bytes.ts";
import { RCODE, receivedTtl, TYPE } from "../protocol.ts";
import type { WireRecord } from "../records/record.ts";
import { negativeTtl } from "../records/soa.ts";
import { readMessage, tryReadMessage } from "./message.ts";

/** Whether a reply says that there is nothing of the type that was asked for. */
export function isDenial({ rcode, answer }: { rcode: number; answer: readonly WireRecord[] }, type: number): boolean {
  return rcode === RCODE.NXDOMAIN || !answer.some((record) => record.type === type || type === TYPE.ANY);
}

/** The reply with `age` seconds taken off its TTLs. One that is malformed, or signed as a whole, is left as it is. */
export function aged(reply: Uint8Array, age: number): Uint8Array {
  const message = age > 0 ? tryReadMessage(reply) : undefined;
  const lastType = message?.additional.at(-1)?.type;
  if (!message || lastType === TYPE.TSIG || lastType === TYPE.SIG) return reply;
  const denies = isDenial(message, message.questions[0]?.type);
  const result = copy(reply);
  readMessage(reply, (record, section, ttlAt) => {
    if (record.type === TYPE.OPT) return;
    const ttl = denies && section === "authority" && record.type === TYPE.SOA ? negativeTtl(record) : record.ttl;
    result.set(bigEndian(Math.max(0, receivedTtl(ttl) - age), 4), ttlAt);
  });
  return result;
}
