import { TextError } from "../../text/errors.ts";
import { toHex } from "../bytes.ts";
import { printName, readName } from "../name.ts";
import { CLASS, classCode, className, MAX_TTL, parseSeconds, receivedTtl, TYPE } from "../protocol.ts";
import { type Token, TokenError } from "../zone_text/lexer.ts";
import type { OnDoubt } from "./cursor.ts";
import { canonicalData, printData } from "./data.ts";
import { parseType, RECORD_TYPES, typeName } from "./table.ts";

/** A record whose data is in wire form, with its names uncompressed. */
export interface WireRecord {
  readonly name: string;
  readonly type: number;
  readonly class: number;
  readonly ttl: number;
  readonly data: Uint8Array;
}

/** As an owner, this stands for the name that was asked. No real name is held this way. */
export const ASKED = "@";

export function wireRecord(name: string, type: number, ttl: number, data: Uint8Array): WireRecord {
  return { name, type, class: CLASS.IN, ttl, data };
}

/** One line of a zone file, with tabs between the columns as `dig` prints them. */
export function printRecord(record: WireRecord): string {
  return [
    printName(record.name),
    record.ttl,
    className(record.class),
    typeName(record.type),
    printData(record.type, record.data),
  ].join("\t");
}

/** Equal for two records that differ only in TTL or case. */
export function recordIdentity(record: WireRecord): string {
  return `${record.name.toLowerCase()} ${record.type} ${toHex(canonicalData(record.type, record.data))}`;
}

export function withoutRepeats(records: readonly WireRecord[]): WireRecord[] {
  const seen = new Set<string>();
  return records.filter((record) => seen.size < seen.add(recordIdentity(record)).size);
}

/** The name that a CNAME, DNAME, NS, MX or SRV record points at. */
export function targetOf(record: WireRecord): string {
  const before = RECORD_TYPES.get(record.type)!.layout.reduce<number>(
    (at, size) => typeof size === "number" ? at + size : at,
    0,
  );
  return readName(record.data, before).name;
}

/** Runs `read` on a token, and makes its error point there. */
export function readToken<T>(token: Token, field: string, read: (text: string) => T): T {
  try {
    return read(token.text);
  } catch (error) {
    throw error instanceof TextError ? new TokenError(`${field}: ${error.message}`, token) : error;
  }
}

export interface RecordHead {
  readonly ttl?: number;
  readonly class?: number;
  readonly type: number;
  readonly data: Token[];
}

/** A TTL with its top bit set is 0, as in BIND (RFC 2181 section 8). */
export function readTtl(token: Token, onDoubt?: OnDoubt): number {
  const ttl = readToken(token, "TTL", (text) => parseSeconds(text, 2 ** 32 - 1));
  if (ttl > MAX_TTL) onDoubt?.(`A TTL above ${MAX_TTL} means 0: write that number at most`, token);
  return receivedTtl(ttl);
}

/** Reads what follows the owner: TTL and class in either order and both optional, then the type. */
export function readHead(tokens: readonly Token[], start: number, onDoubt?: OnDoubt): RecordHead {
  let ttl: number | undefined;
  let klass: number | undefined;
  for (let i = start; i < tokens.length; i++) {
    const token = tokens[i];
    if (ttl === undefined && /^-?\d/.test(token.text) && !/[.:]/.test(token.text)) {
      ttl = readTtl(token, onDoubt);
    } else if (klass === undefined && classCode(token.text) !== undefined) klass = classCode(token.text);
    else return { ttl, class: klass, type: readToken(token, "Type", parseType), data: tokens.slice(i + 1) };
  }
  throw new TokenError('The type is missing: write a record like "www 300 IN A 10.0.0.1"', tokens.at(-1));
}

/** RFC 4035 section 2.5. */
export function mayStandBesideAlias(type: number): boolean {
  return type === TYPE.RRSIG || type === TYPE.NSEC || type === TYPE.KEY;
}
