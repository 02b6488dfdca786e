/** Checks what a handler returned, and makes an answer of it. */
import { roundTrip } from "../client/packet.ts";
import { toPunycode } from "../client/records.ts";
import { compareBytes, concat, copy, isBytes, utf8 } from "../dns/bytes.ts";
import { printString } from "../dns/escapes.ts";
import { parseName } from "../dns/name.ts";
import { FLAG, MAX_MESSAGE_SIZE, parseRcode, parseSeconds, RCODE, RCODE_MASK, TYPE } from "../dns/protocol.ts";
import { dataFault, encodeText } from "../dns/records/data.ts";
import { ASKED, type WireRecord, wireRecord } from "../dns/records/record.ts";
import { isDataType, parseType, typeName } from "../dns/records/table.ts";
import { LOCAL_FLAGS, makeAnswer } from "../dns/wire/reply.ts";
import type { Call, Handled } from "../model/definitions.ts";
import { negative } from "../rules/answers.ts";
import { quote, TextError } from "../text/errors.ts";
import { suggest } from "../text/suggest.ts";

/** Whether `read` has all that `given` says. `dns-packet` adds defaults, and drops case and final dots. */
function survived(given: unknown, read: unknown): boolean {
  if (isBytes(given)) return isBytes(read) && compareBytes(given, read) === 0;
  if (typeof given === "object" && given !== null) {
    return Object.entries(given).every(([key, value]) =>
      value === undefined || survived(value, (read as Record<string, unknown> | undefined)?.[key])
    );
  }
  const plain = (value: unknown): string => String(value).toLowerCase().replace(/\.$/, "");
  return plain(given) === plain(read);
}

const NAME_FIELDS = ["exchange", "target", "mname", "rname", "replacement", "mbox", "nextDomain", "signersName"];

/** `dns-packet` writes whatever it is given, so its work is read back and compared. */
function encodeFields(type: number, fields: unknown): Uint8Array {
  const data = Object.fromEntries(
    Object.entries(fields as object).map((
      [key, value],
    ) => [key, NAME_FIELDS.includes(key) && typeof value === "string" ? toPunycode(value) : value]),
  );
  const result = roundTrip(type, data);
  if (result && survived(data, result.fields)) return result.data;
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
      [data].flat().map((text) => printString(isBytes(text) ? text : utf8(String(text)))).join(" "),
    );
  }
  if (typeof data === "string") return encodeText(type, data);
  const bytes = isBytes(data) ? copy(data) : encodeFields(type, data);
  const fault = isDataType(type) ? dataFault(type, bytes) : "no record has this type";
  if (fault || bytes.length > MAX_MESSAGE_SIZE) {
    throw new TextError(`The data of a ${typeName(type)} record is not valid: ${fault ?? "it is too long"}`);
  }
  return bytes;
}

/** Nothing computed should be cached unless the handler says so. `dns-packet` has the same default. */
const DEFAULT_TTL = 0;

const RECORD_KEYS = ["name", "type", "ttl", "data", "class", "flush"];
/** Those of a decoded query are taken too, so that a handler can spread it into its reply. */
const REPLY_KEYS = ["rcode", "answers", "authorities", "additionals", "flags", "id", "type", "opcode", "questions"];

function refuseUnknownKeys(value: object, keys: string[]): void {
  const unknown = Object.keys(value).find((key) => !keys.includes(key) && !key.startsWith("flag_"));
  if (unknown) {
    throw new TextError(`The key ${quote(unknown)} of the result is not understood: ${suggest(unknown, keys)}`);
  }
}

function toRecords(list: unknown, call: Call): WireRecord[] {
  if (!Array.isArray(list)) {
    throw new TextError('Records must be in a list: return one such as [{ type: "A", data: "10.0.0.1" }]');
  }
  return list.filter((record) => record?.type !== "OPT").map((record) => {
    if (record?.data === undefined) {
      throw new TextError('A record has no data: give it like { type: "A", data: "10.0.0.1" }');
    }
    refuseUnknownKeys(record, RECORD_KEYS);
    if ((record.class ?? "IN") !== "IN") {
      throw new TextError("Only class IN is served: return the whole message as bytes for another");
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
  if (isBytes(result)) {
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
  refuseUnknownKeys(parts, REPLY_KEYS);
  // dns-packet has the rcode in the flags.
  const given = Number(parts.flags ?? 0);
  const rcode = parseRcode(String(parts.rcode ?? RCODE.NOERROR)) || given & RCODE_MASK;
  const flags = LOCAL_FLAGS | (given & (FLAG.TC | FLAG.AD));
  const [answer, authority, additional] = [parts.answers, parts.authorities, parts.additionals].map((list) =>
    toRecords(list ?? [], call)
  );
  const isBare = answer.length + authority.length + additional.length === 0;
  const isNegative = isBare && (rcode === RCODE.NOERROR || rcode === RCODE.NXDOMAIN);
  return makeAnswer({ ...isNegative ? negative(rcode, call.name) : { rcode, answer, authority, additional }, flags });
}
