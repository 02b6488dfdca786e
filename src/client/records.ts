/** Records, zones and names as text, for programs. */
import { parseIp, reverseOf } from "../dns/address.ts";
import { parseName, printName, showName } from "../dns/name.ts";
import { CLASS, classCode, className, MAX_TTL, parseInteger } from "../dns/protocol.ts";
import { dataFault, encodeText, printData } from "../dns/records/data.ts";
import { printRecord, type WireRecord } from "../dns/records/record.ts";
import { parseType, typeName } from "../dns/records/table.ts";
import { WireError } from "../dns/wire/wire_error.ts";
import { readZoneText } from "../dns/zone_text/read_zone.ts";
import { builtin } from "../runtime/builtin.ts";
import { readFile } from "../runtime/files.ts";
import { atCaller } from "../text/caller.ts";
import { quote, TextError } from "../text/errors.ts";
import { Budget } from "../text/limits.ts";
import { Problems } from "../text/problems.ts";
import { sourceOf } from "../text/text_file.ts";

/** A record of any type, as a zone file spells it. */
export interface DnsRecord {
  /** The owner. It is given with its final dot, and taken with or without. */
  readonly name: string;
  /** In seconds. */
  readonly ttl: number;
  /** `IN` when left out. */
  readonly class?: string;
  /** Such as `MX` or `TYPE65280`. */
  readonly type: string;
  /** Such as `10 mail.app.test.` */
  readonly data: string;
}

/** How zone text is read. */
export interface ZoneOptions {
  /** What names without a final dot are relative to. The default is the root. */
  origin?: string;
  /** The name to show in problems. `$INCLUDE` works only when it is given, and is relative to it. */
  file?: string;
}

export function fromWire(record: WireRecord): DnsRecord {
  const { name, ttl, type, data } = record;
  return {
    name: printName(name),
    ttl,
    class: className(record.class),
    type: typeName(type),
    data: printData(type, data),
  };
}

export function toWire(record: DnsRecord): WireRecord {
  const type = parseType(record.type);
  const klass = record.class === undefined ? CLASS.IN : classCode(record.class);
  if (klass === undefined) throw new TextError(`${quote(record.class!)} is not a class: write IN`);
  return {
    name: parseName(record.name),
    type,
    class: klass,
    ttl: parseInteger(String(record.ttl), MAX_TTL),
    data: encodeText(type, record.data),
  };
}

/** Reads zone text. Throws a `DefinitionError` that lists every bad record. */
export function parseZone(content: string | Uint8Array, options: ZoneOptions = {}): DnsRecord[] {
  return atCaller(parseZone, () => {
    const problems = new Problems();
    const input = { problems, budget: new Budget(), readFile: options.file === undefined ? refuseInclude : readFile };
    const placed = readZoneText(sourceOf(options.file ?? "zone", content), parseName(options.origin ?? "."), input);
    problems.throwIfAny();
    return placed.map(({ record }) => fromWire(record));
  });
}

function refuseInclude(): never {
  throw new Error("Pass the file option to allow $INCLUDE");
}

/** Reads one record, such as `app.test. 60 IN A 10.0.0.1`. */
export function parseRecord(text: string, options: Pick<ZoneOptions, "origin"> = {}): DnsRecord {
  return atCaller(parseRecord, () => {
    const records = parseZone(text.trim(), { origin: options.origin });
    if (records.length !== 1) {
      throw new TextError(`Expected one record, but found ${records.length}: use parseZone for more`);
    }
    return records[0];
  });
}

/** One line of a zone file. */
export function formatRecord(record: DnsRecord): string {
  return atCaller(formatRecord, () => printRecord(toWire(record)));
}

/** A zone file that `parseZone` reads back the same. */
export function formatZone(records: readonly DnsRecord[]): string {
  return atCaller(formatZone, () => records.map((record) => `${formatRecord(record)}\n`).join(""));
}

/** A record's data on the wire, with its names uncompressed. */
export function encodeData(type: string, text: string): Uint8Array {
  return atCaller(encodeData, () => encodeText(parseType(type), text));
}

/** The text of a record's data. Throws if the bytes are not of that type. */
export function decodeData(type: string, data: Uint8Array): string {
  return atCaller(decodeData, () => {
    const fault = dataFault(parseType(type), data);
    if (fault) throw new WireError(`These bytes are no ${type} record: ${fault}`);
    return printData(parseType(type), data);
  });
}

/** `10.0.0.1` gives `1.0.0.10.in-addr.arpa`. */
export function reverseName(ip: string): string {
  return atCaller(reverseName, () => {
    const bytes = parseIp(ip);
    if (!bytes) throw new TextError(`${quote(ip)} is not an IP address: write one such as 10.0.0.1 or ::1`);
    return reverseOf(bytes);
  });
}

/** `bücher.test` gives `xn--bcher-kva.test`. A final dot is kept. */
export function toPunycode(name: string): string {
  return atCaller(toPunycode, () => (name.endsWith(".") ? printName : showName)(parseName(name)));
}

/** `xn--bcher-kva.test` gives `bücher.test`. */
export function fromPunycode(name: string): string {
  return name.replace(/(?<=^|\.)xn--[\w-]+/gi, (label) => builtin("node:url").domainToUnicode(label) || label);
}
