/** Keys and signatures for programs: DNSSEC, TSIG and SIG(0). */
import { fromHex } from "../dns/bytes.ts";
import { DEFAULT_ALGORITHM, parseAlgorithm } from "../dns/dnssec/algorithms.ts";
import { parseKeyFiles, printPrivateFile } from "../dns/dnssec/key_file.ts";
import { dsData, generateMaterial, importKey, KEY_FLAG, keyTagOf, type SigningKey } from "../dns/dnssec/keys.ts";
import { hashName } from "../dns/dnssec/nsec3.ts";
import { signMessage, signSet, type Validity, verifyMessage, verifySet } from "../dns/dnssec/signature.ts";
import { parseName } from "../dns/name.ts";
import { parseInteger, TYPE } from "../dns/protocol.ts";
import { wireRecord } from "../dns/records/record.ts";
import { splitTsig, TsigExchange } from "../dns/tsig.ts";
import { WireError } from "../dns/wire/wire_error.ts";
import type { TsigKey } from "../model/rule_types.ts";
import { nowInSeconds } from "../runtime/clock.ts";
import { atCaller, atCallerAsync } from "../text/caller.ts";
import { TextError } from "../text/errors.ts";
import { type DnsRecord, formatRecord, fromWire, toWire } from "./records.ts";
import { secretOf } from "./transaction.ts";

/** A key pair, in the form of BIND's two key files. */
export interface KeyPair {
  /** The DNSKEY record. `formatRecord` gives the content of the `.key` file. */
  readonly record: DnsRecord;
  /** The content of the `.private` file. */
  readonly privateKey: string;
}

/** What kind of key to make. */
export interface KeyOptions {
  /** `ECDSAP256SHA256` (the default), `ECDSAP384SHA384`, `ED25519`, `RSASHA256` or `RSASHA512`. */
  algorithm?: string;
  /** 257 by default. A key that only signs a zone's data has 256. */
  flags?: number;
}

/** When a signature is valid. */
export interface SignatureOptions {
  /** The default is five minutes ago. */
  inception?: Date;
  /** The default is in 14 days for records, and in five minutes for a message. */
  expiration?: Date;
}

/** How a TSIG signature is made or checked. */
export interface TsigOptions {
  /** For a reply: the signed request that it answers. */
  request?: Uint8Array;
  /** The default is now. */
  time?: Date;
}

const KEY_TTL = 3600;
const CLOCK_SKEW = 300;
const RECORD_LIFETIME = 14 * 86400;

function seconds(date: Date | undefined, offset = 0): number {
  return date ? Math.floor(date.getTime() / 1000) : nowInSeconds() + offset;
}

function validity({ inception, expiration }: SignatureOptions, lifetime: number): Validity {
  return { inception: seconds(inception, -CLOCK_SKEW), expiration: seconds(expiration, lifetime) };
}

function signingKey({ record, privateKey }: KeyPair): Promise<SigningKey> {
  return importKey(parseKeyFiles(formatRecord(record), privateKey));
}

/** A message that cannot be read is not validly signed. */
async function unlessMalformed(verify: () => Promise<boolean>): Promise<boolean> {
  try {
    return await verify();
  } catch (error) {
    if (error instanceof WireError) return false;
    throw error;
  }
}

/** Makes a key pair for a zone, or for SIG(0). */
export async function generateKey(name: string, options: KeyOptions = {}): Promise<KeyPair> {
  return await atCallerAsync(generateKey, async () => {
    const algorithm = options.algorithm === undefined ? DEFAULT_ALGORITHM : parseAlgorithm(options.algorithm);
    const flags = parseInteger(String(options.flags ?? (KEY_FLAG.ZONE | KEY_FLAG.ENTRY_POINT)), 0xffff);
    const material = await generateMaterial(parseName(name).toLowerCase(), algorithm, flags);
    return {
      record: fromWire(wireRecord(material.name, TYPE.DNSKEY, KEY_TTL, material.data)),
      privateKey: printPrivateFile(material),
    };
  });
}

/** The RRSIG record for the records of one name and type. */
export async function signRecords(
  records: readonly DnsRecord[],
  key: KeyPair,
  options: SignatureOptions = {},
): Promise<DnsRecord> {
  return await atCallerAsync(signRecords, async () => {
    const set = records.map(toWire);
    if (
      set.length === 0 ||
      set.some(({ name, type }) => name.toLowerCase() !== set[0].name.toLowerCase() || type !== set[0].type)
    ) {
      throw new TextError("A signature covers one set: give at least one record, all with the same name and type");
    }
    return fromWire(await signSet(set, await signingKey(key), validity(options, RECORD_LIFETIME)));
  });
}

/** Whether an RRSIG record is this key's signature of these records, and valid at `time`. */
export async function verifyRecords(
  records: readonly DnsRecord[],
  signature: DnsRecord,
  key: DnsRecord,
  time?: Date,
): Promise<boolean> {
  return await atCallerAsync(
    verifyRecords,
    () => unlessMalformed(() => verifySet(records.map(toWire), toWire(signature), toWire(key), seconds(time))),
  );
}

/** The tag by which RRSIG and DS records name a DNSKEY. */
export function keyTag(key: DnsRecord): number {
  return atCaller(keyTag, () => keyTagOf(toWire(key).data));
}

/** The DS record of a DNSKEY. The digest type is 1 (SHA-1), 2 (SHA-256) or 4 (SHA-384). */
export async function dsRecord(key: DnsRecord, digestType = 2): Promise<DnsRecord> {
  return await atCallerAsync(dsRecord, async () => {
    const record = toWire(key);
    return fromWire({ ...record, type: TYPE.DS, data: await dsData(record.name, record.data, digestType) });
  });
}

/** The NSEC3 hash of a name, in lower-case base32hex. The salt is hexadecimal, or `-` for none. */
export async function nsec3Hash(name: string, salt = "-", iterations = 0): Promise<string> {
  return await atCallerAsync(
    nsec3Hash,
    () => hashName(parseName(name), fromHex(salt === "-" ? "" : salt), parseInteger(String(iterations), 0xffff)),
  );
}

/** The message with a SIG(0) record added. */
export async function signSig0(message: Uint8Array, key: KeyPair, options: SignatureOptions = {}): Promise<Uint8Array> {
  return await atCallerAsync(
    signSig0,
    async () => signMessage(message, await signingKey(key), validity(options, CLOCK_SKEW)),
  );
}

/** Whether a message ends in a SIG(0) record by this KEY or DNSKEY that is valid at `time`. */
export async function verifySig0(message: Uint8Array, key: DnsRecord, time?: Date): Promise<boolean> {
  return await atCallerAsync(
    verifySig0,
    () => unlessMalformed(() => verifyMessage(message, toWire(key), seconds(time))),
  );
}

function tsigExchange(key: TsigKey, { request }: TsigOptions): TsigExchange {
  return new TsigExchange(secretOf(key), request && splitTsig(request)?.tsig);
}

/** The message with a TSIG record added. */
export async function signTsig(message: Uint8Array, key: TsigKey, options: TsigOptions = {}): Promise<Uint8Array> {
  return await atCallerAsync(signTsig, () => tsigExchange(key, options).sign(message, seconds(options.time)));
}

/** Whether a message ends in a valid TSIG record by this key. */
export async function verifyTsig(message: Uint8Array, key: TsigKey, options: TsigOptions = {}): Promise<boolean> {
  return await atCallerAsync(verifyTsig, () =>
    unlessMalformed(async () => {
      const signed = splitTsig(message);
      return signed !== undefined && await tsigExchange(key, options).verify(signed, seconds(options.time)) === 0;
    }));
}
