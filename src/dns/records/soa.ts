/** The parts of an SOA record that a server acts on. */
import { bigEndian, copy, readU32 } from "../bytes.ts";
import { TYPE } from "../protocol.ts";
import { encodeText } from "./data.ts";
import { type WireRecord, wireRecord } from "./record.ts";

/** Offsets from the end of the data, where five 32-bit numbers follow the two names. */
const SERIAL = 20;
const MINIMUM = 4;

let standIn: Uint8Array | undefined;

/** An SOA for names that have none. Its TTL and minimum are 0, so that nobody caches a negative reply. */
export function standInSoa(name: string): WireRecord {
  standIn ??= encodeText(TYPE.SOA, "matchd.invalid. nobody.invalid. 1 3600 600 86400 0");
  return wireRecord(name, TYPE.SOA, 0, standIn);
}

/** For a zone that names no server. Whoever asks the zone's own servers, as an ACME client does, finds this machine. */
export function standInNs(name: string): WireRecord {
  return wireRecord(name, TYPE.NS, 0, encodeText(TYPE.NS, "localhost."));
}

export function serialOf({ data }: WireRecord): number {
  return readU32(data, data.length - SERIAL);
}

export function minimumOf({ data }: Pick<WireRecord, "data">): number {
  return readU32(data, data.length - MINIMUM);
}

/** How long a denial from this zone may be kept (RFC 2308 section 3). */
export function negativeTtl(soa: WireRecord): number {
  return Math.min(soa.ttl, minimumOf(soa));
}

/** The same record with the serial that follows `serial`. Zero is skipped (RFC 2136 section 7.11). */
export function withSerialAfter(soa: WireRecord, serial: number): WireRecord {
  const data = copy(soa.data);
  data.set(bigEndian((serial + 1) % 2 ** 32 || 1, 4), data.length - SERIAL);
  return { ...soa, data };
}

/** Whether `a` is later than `b` in the circular arithmetic of RFC 1982. */
export function isLater(a: number, b: number): boolean {
  return ((a - b) | 0) > 0;
}
