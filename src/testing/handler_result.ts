/** Checks what a handler returned, and makes an answer of it. */
import { Buffer } from "node:buffer";
import dnsPacket, { type Answer as PacketRecord } from "dns-packet";
import { compareBytes, concat, copy, utf8 } from "../dns/bytes.ts";
import { TextError } from "../dns/errors.ts";
import { printString } from "../dns/escapes.ts";
import { tryReadMessage } from "../dns/message.ts";
import { parseName } from "../dns/name.ts";
import { MAX_MESSAGE_SIZE, parseSeconds, RCODE, TYPE } from "../dns/protocol.ts";
import { ASKED, type WireRecord, wireRecord } from "../dns/record.ts";
import { dataFault, encodeText } from "../dns/records/data.ts";
import { isDataType, parseType, typeName } from "../dns/records/table.ts";
import { makeAnswer } from "../dns/reply.ts";
import type { Call, Handled } from "../formats/definitions.ts";
import { parseRcode } from "../formats/rule.ts";
import { negative } from "../rules/answers.ts";

/** Whether `read` has all that `given` says. `dns-packet` adds defaults, and drops case and final dots. */
function survived(given: unknown, read: unknown): boolean {
  if (given instanceof Uint8Array) return read instanceof Uint8Array && compareBytes(given, read) === 0;
  if (typeof given === "object" && given !== null) {
    return Object.entries(given).every(([key, value]) =>
      value === undefined || survived(value, (read as Record<string, unknown> | undefined)?.[key])
    );
  }
  const plain = (value: unknown): string => String(value).toLowerCase().replace(/\.$/, "");
  return plain(given) === plain(read);
}

/** `dns-packet` writes whatever it is given, so its work is read back and compared. */
function encodeFields(type: number, data: unknown): Uint8Array {
  const bytes = dnsPacket.encode({ answers: [{ name: ".", type: typeName(type), data } as PacketRecord] });
  const record = tryReadMessage(bytes)?.answer[0];
  if (
    record?.type === type &&
    survived(data, (dnsPacket.decode(Buffer.from(bytes)).answers![0] as { data: unknown }).data)
  ) return record.data;
  throw new TextError(
    `${JSON.stringify(data)} is not valid data for ${
      typeName(type)
    }: check its fields and their ranges, or give zone text`,
  );
}

function encodeData(type: number, data: unknown): Uint8Array {
  if (type === TYPE.TXT) {
    return encodeText(
      type,
      [data].flat().map((text) => printString(text instanceof Uint8Array ? text : utf8(String(text)))).join(" "),
    );
  }
  if (typeof data === "string") return encodeText(type, data);
  const bytes = data instanceof Uint8Array ? copy(data) : encodeFields(type, data);
  const fault = isDataType(type) ? dataFault(type, bytes) : "no record has this type";
  if (fault || bytes.length > MAX_MESSAGE_SIZE) {
    throw new TextError(`The data of a ${typeName(type)} record is not valid: ${fault ?? "it is too long"}`);
  }
  return bytes;
}

/** Nothing computed should be cached unless the handler says so. `dns-packet` has the same default. */
const DEFAULT_TTL = 0;

function toRecords(list: unknown, call: Call): WireRecord[] {
  if (!Array.isArray(list)) {
    throw new TextError('Records must be in a list: return one such as [{ type: "A", data: "10.0.0.1" }]');
  }
  return list.filter((record) => record?.type !== "OPT").map((record) => {
    if (record?.data === undefined) {
      throw new TextError('A record has no data: give it like { type: "A", data: "10.0.0.1" }');
    }
    const type = record.type === undefined ? call.type : parseType(record.type);
    const name = record.name === undefined ? call.name : parseName(record.name);
    return wireRecord(
      name.toLowerCase() === call.name ? ASKED : name,
      type,
      parseSeconds(String(record.ttl ?? DEFAULT_TTL)),
      encodeData(type, record.data),
    );
  });
}

export function toHandled(result: unknown, call: Call): Handled {
  if (result === undefined || result === null) return undefined;
  if (result instanceof Uint8Array) {
    if (result.length > MAX_MESSAGE_SIZE) {
      throw new TextError(`A message has ${MAX_MESSAGE_SIZE} bytes at most: return fewer`);
    }
    return concat([result]);
  }
  const parts =
    (typeof result !== "object"
      ? { rcode: result }
      : Array.isArray(result)
      ? { answers: result }
      : "data" in result
      ? { answers: [result] }
      : result) as Record<string, unknown>;
  if (!["rcode", "answers", "authorities", "additionals"].some((key) => key in parts)) {
    throw new TextError("The result is not understood: return records, an rcode, { rcode, answers }, bytes or nothing");
  }
  const rcode = parseRcode(String(parts.rcode ?? RCODE.NOERROR));
  const [answer, authority, additional] = [parts.answers, parts.authorities, parts.additionals].map((list) =>
    toRecords(list ?? [], call)
  );
  const isBare = answer.length + authority.length + additional.length === 0;
  return isBare && (rcode === RCODE.NOERROR || rcode === RCODE.NXDOMAIN)
    ? negative(rcode, call.name)
    : makeAnswer({ rcode, answer, authority, additional });
}
