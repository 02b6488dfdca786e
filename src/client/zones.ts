/** The client's side of zone transfers and dynamic updates. */
import { readU16 } from "../dns/bytes.ts";
import { parseName } from "../dns/name.ts";
import { CLASS, HEADER, OPCODE, RCODE, rcodeName, TYPE } from "../dns/protocol.ts";
import { encodeText } from "../dns/records/data.ts";
import { type WireRecord, wireRecord } from "../dns/records/record.ts";
import { isLater, serialOf } from "../dns/records/soa.ts";
import { parseType } from "../dns/records/table.ts";
import { readMessage } from "../dns/wire/message.ts";
import { writeRequest } from "../dns/wire/writer.ts";
import { atCallerAsync } from "../text/caller.ts";
import { randomId, streamReplies } from "./exchange.ts";
import { type Reply, send } from "./query.ts";
import { type DnsRecord, fromWire, parseRecord, toWire } from "./records.ts";
import { type ClientOptions, transact, verifyReply } from "./transaction.ts";

/** How a zone is transferred. */
export interface TransferOptions extends ClientOptions {
  /** The serial that the caller holds. It makes the request an IXFR. */
  serial?: number;
}

/** RFC 1995 section 4. Among differences the newest SOA comes three times, and in a whole zone twice. */
function isComplete(records: readonly WireRecord[], held: number | undefined): boolean {
  const serial = serialOf(records[0]);
  if (records.length === 1) return held !== undefined && !isLater(serial, held);
  const isNewest = (record: WireRecord): boolean => record.type === TYPE.SOA && serialOf(record) === serial;
  const incremental = records[1].type === TYPE.SOA && !isNewest(records[1]);
  return isNewest(records.at(-1)!) && records.filter(isNewest).length >= (incremental ? 3 : 2);
}

async function fetchZone(zone: string, options: TransferOptions): Promise<DnsRecord[]> {
  const { serial } = options;
  const [id, name] = [randomId(), parseName(zone)];
  const authority = serial === undefined
    ? []
    : [wireRecord(name, TYPE.SOA, 0, encodeText(TYPE.SOA, `. . ${serial} 0 0 0 0`))];
  const question = { name, type: serial === undefined ? TYPE.AXFR : TYPE.IXFR, class: CLASS.IN };
  return await transact(
    options,
    writeRequest({ id, flags: 0, question, authority }),
    async ({ destination, request, signal, tsig }) => {
      if (destination.endpoint.protocol === "https") throw new Error("a transfer needs TCP or TLS");
      const records: WireRecord[] = [];
      for await (const bytes of streamReplies(destination, request, signal)) {
        if (readU16(bytes, HEADER.id) !== id) continue;
        const { rcode, answer } = readMessage(bytes);
        if (tsig) await verifyReply(tsig, bytes);
        if (rcode !== RCODE.NOERROR) throw new Error(`the server answered ${rcodeName(rcode)}`);
        records.push(...answer);
        if (records[0]?.type !== TYPE.SOA) throw new Error("the transfer does not start with an SOA");
        if (!isComplete(records, serial)) continue;
        if (tsig && !tsig.endsSigned) throw new Error("the last message is not signed");
        return (records.length > 1 ? records.slice(0, -1) : records).map(fromWire);
      }
      throw new Error("the connection closed before the transfer was complete");
    },
  );
}

/**
 * Transfers a zone over TCP or TLS. It gives the records as they came, less the SOA that closes them: the whole
 * zone, or with `serial` perhaps the SOA alone or the differences of RFC 1995.
 */
export async function transfer(zone: string, options: TransferOptions): Promise<DnsRecord[]> {
  return await atCallerAsync(transfer, () => fetchZone(zone, options));
}

/** One record, all records of a type at a name, or all records at a name. */
export type RecordSelector = string | { readonly name: string; readonly type?: string; readonly data?: string };

/** A dynamic update. Names are absolute, and a string is a line of a zone file. */
export interface Update {
  /** Prerequisites. Records that are given whole must be all of their set. */
  present?: readonly RecordSelector[];
  /** Prerequisites. A name, or a type at a name, must have no records. */
  absent?: readonly { readonly name: string; readonly type?: string }[];
  /** Done first. */
  remove?: readonly RecordSelector[];
  /** Done second. */
  add?: readonly (string | DnsRecord)[];
}

/** RFC 2136 sections 2.4 and 2.5 tell a record from a whole set by the class. */
function select(selector: RecordSelector, classOfRecord: number, classOfSet: number): WireRecord {
  const { name, type = "ANY", data } = typeof selector === "string" ? parseRecord(selector) : selector;
  const code = parseType(type);
  return {
    name: parseName(name),
    type: code,
    ttl: 0,
    class: data === undefined ? classOfSet : classOfRecord,
    data: data === undefined ? new Uint8Array(0) : encodeText(code, data),
  };
}

/** Sends a dynamic update. It resolves for any rcode, which is `NOERROR` if the update was applied. */
export async function update(zone: string, changes: Update, options: ClientOptions): Promise<Reply> {
  return await atCallerAsync(update, async () => {
    const { present = [], absent = [], remove = [], add = [] } = changes;
    const request = writeRequest({
      id: randomId(),
      flags: OPCODE.UPDATE,
      question: { name: parseName(zone), type: TYPE.SOA, class: CLASS.IN },
      answer: [
        ...present.map((item) => select(item, CLASS.IN, CLASS.ANY)),
        ...absent.map((item) => select(item, CLASS.NONE, CLASS.NONE)),
      ],
      authority: [
        ...remove.map((item) => select(item, CLASS.NONE, CLASS.ANY)),
        ...add.map((item) => toWire(typeof item === "string" ? parseRecord(item) : item)),
      ],
    });
    return await send(request, options);
  });
}
