/** Signatures over record sets (RFC 4034 section 3) and over whole messages (RFC 2931). */
import { bigEndian, compareBytes, concat, readU16 } from "../bytes.ts";
import { isWithin, joinNames, labelsOf, nameToWire } from "../name.ts";
import { TYPE } from "../protocol.ts";
import { WireCursor } from "../records/cursor.ts";
import { canonicalData } from "../records/data.ts";
import { type WireRecord, withoutRepeats } from "../records/record.ts";
import { isLater } from "../records/soa.ts";
import { appendRecord, withoutLastRecord } from "../wire/last_record.ts";
import { readMessage } from "../wire/message.ts";
import { KEY_FLAG, keyAlgorithm, keyFlags, keyTagOf, type SigningKey, verifyBytes } from "./keys.ts";

/** In seconds since 1970. */
export interface Validity {
  readonly inception: number;
  readonly expiration: number;
}

interface SignatureFields extends Validity {
  readonly covered: number;
  readonly algorithm: number;
  readonly labels: number;
  readonly ttl: number;
  readonly tag: number;
  readonly signer: string;
}

export function typeCovered(signature: WireRecord): number {
  return readU16(signature.data, 0);
}

function writeFields(f: SignatureFields): Uint8Array {
  const numbers = [
    bigEndian(f.covered, 2),
    [f.algorithm, f.labels],
    bigEndian(f.ttl, 4),
    bigEndian(f.expiration, 4),
    bigEndian(f.inception, 4),
  ];
  return concat([...numbers, bigEndian(f.tag, 2), nameToWire(f.signer)]);
}

function readFields(data: Uint8Array): SignatureFields & { signature: Uint8Array } {
  const wire = new WireCursor(data);
  return {
    covered: wire.integer(2),
    algorithm: wire.integer(1),
    labels: wire.integer(1),
    ttl: wire.integer(4),
    expiration: wire.integer(4),
    inception: wire.integer(4),
    tag: wire.integer(2),
    signer: wire.name().toLowerCase(),
    signature: wire.rest(),
  };
}

/** RFC 4034 section 3.1.8.1. An owner with more labels than were signed came from a wildcard. */
function setInput(fields: SignatureFields, records: readonly WireRecord[]): Uint8Array<ArrayBuffer> {
  const labels = labelsOf(records[0].name.toLowerCase());
  const signed = labels.slice(labels.length - fields.labels).join(".");
  const owner = nameToWire(labels.length > fields.labels ? joinNames("*", signed) : signed);
  const head = concat([owner, bigEndian(fields.covered, 2), bigEndian(records[0].class, 2), bigEndian(fields.ttl, 4)]);
  const sorted = withoutRepeats(records).map(({ type, data }) => canonicalData(type, data)).sort(compareBytes);
  return concat([writeFields(fields), ...sorted.flatMap((data) => [head, bigEndian(data.length, 2), data])]);
}

export async function signSet(
  records: readonly WireRecord[],
  key: SigningKey,
  validity: Validity,
): Promise<WireRecord> {
  const [first] = records;
  const labels = labelsOf(first.name);
  const fields = {
    ...validity,
    covered: first.type,
    algorithm: key.algorithm,
    labels: labels.length - Number(labels[0] === "*"),
    ttl: first.ttl,
    tag: key.tag,
    signer: key.name,
  };
  return { ...first, type: TYPE.RRSIG, data: concat([writeFields(fields), await key.sign(setInput(fields, records))]) };
}

function fitsKey(fields: SignatureFields, key: WireRecord, now: number): boolean {
  return fields.signer === key.name.toLowerCase() && fields.algorithm === keyAlgorithm(key.data) &&
    fields.tag === keyTagOf(key.data) &&
    !isLater(fields.inception, now) && !isLater(now, fields.expiration);
}

/** RFC 4035 section 5.3. */
export async function verifySet(
  records: readonly WireRecord[],
  signature: WireRecord,
  key: WireRecord,
  now: number,
): Promise<boolean> {
  const fields = readFields(signature.data);
  const owner = signature.name.toLowerCase();
  return records.length > 0 &&
    records.every(({ name, type }) => name.toLowerCase() === owner && type === fields.covered) &&
    isWithin(owner, fields.signer) && fields.labels <= labelsOf(owner).length &&
    (keyFlags(key.data) & KEY_FLAG.ZONE) !== 0 &&
    fitsKey(fields, key, now) && await verifyBytes(key.data, fields.signature, setInput(fields, records));
}

export async function signMessage(message: Uint8Array, key: SigningKey, validity: Validity): Promise<Uint8Array> {
  const fields = writeFields({
    ...validity,
    covered: 0,
    algorithm: key.algorithm,
    labels: 0,
    ttl: 0,
    tag: key.tag,
    signer: key.name,
  });
  return appendRecord(message, "", TYPE.SIG, concat([fields, await key.sign(concat([fields, message]))]));
}

export async function verifyMessage(bytes: Uint8Array, key: WireRecord, now: number): Promise<boolean> {
  const message = readMessage(bytes);
  const record = message.additional.at(-1);
  if (record?.type !== TYPE.SIG) return false;
  const fields = readFields(record.data);
  const input = concat([
    record.data.subarray(0, record.data.length - fields.signature.length),
    withoutLastRecord(bytes, message),
  ]);
  return fields.covered === 0 && fitsKey(fields, key, now) && await verifyBytes(key.data, fields.signature, input);
}
