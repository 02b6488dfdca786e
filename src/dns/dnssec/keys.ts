/** DNSSEC keys: making them, using them through Web Crypto, and what is derived from them. */
import { TextError } from "../../text/errors.ts";
import { bigEndian, concat, readU16 } from "../bytes.ts";
import { nameToWire } from "../name.ts";
import { ALGORITHMS, type Jwk } from "./algorithms.ts";

/** Flags of a DNSKEY record (RFC 4034 section 2.1.1). */
export const KEY_FLAG = { ZONE: 0x0100, ENTRY_POINT: 0x0001 } as const;
const PROTOCOL = 3;
/** Offsets in the data of a DNSKEY record. */
const KEY = { flags: 0, algorithm: 3, publicKey: 4 } as const;

/** A key pair as plain data. */
export interface KeyMaterial {
  /** The owner of its DNSKEY record, in lower case. */
  readonly name: string;
  readonly algorithm: number;
  /** The data of its DNSKEY record. */
  readonly data: Uint8Array;
  readonly jwk: Jwk;
}

export interface SigningKey extends KeyMaterial {
  readonly tag: number;
  sign(input: Uint8Array<ArrayBuffer>): Promise<Uint8Array>;
}

export function keyFlags(data: Uint8Array): number {
  return readU16(data, KEY.flags);
}

export function keyAlgorithm(data: Uint8Array): number {
  return data[KEY.algorithm];
}

export function publicJwk(data: Uint8Array): Jwk {
  return ALGORITHMS[keyAlgorithm(data)].toJwk(data.subarray(KEY.publicKey));
}

/** RFC 4034 appendix B. */
export function keyTagOf(data: Uint8Array): number {
  const sum = data.reduce((sum, byte, i) => sum + (i & 1 ? byte : byte << 8), 0);
  return (sum + (sum >>> 16)) & 0xffff;
}

export async function generateMaterial(name: string, algorithm: number, flags: number): Promise<KeyMaterial> {
  const { params, fromJwk } = ALGORITHMS[algorithm];
  const pair = await crypto.subtle.generateKey(params, true, ["sign", "verify"]) as CryptoKeyPair;
  const jwk = await crypto.subtle.exportKey("jwk", pair.privateKey);
  return { name, algorithm, jwk, data: concat([bigEndian(flags, 2), [PROTOCOL, algorithm], fromJwk(jwk)]) };
}

/** Checks a signature against the data of a DNSKEY or KEY record. A key that is malformed verifies nothing. */
export async function verifyBytes(
  keyData: Uint8Array,
  signature: Uint8Array,
  input: Uint8Array<ArrayBuffer>,
): Promise<boolean> {
  const algorithm = ALGORITHMS[keyAlgorithm(keyData)];
  if (!algorithm) {
    throw new TextError(
      `Algorithm ${keyAlgorithm(keyData)} is not supported: use ${Object.keys(ALGORITHMS).join(", ")}`,
    );
  }
  try {
    const key = await crypto.subtle.importKey("jwk", publicJwk(keyData), algorithm.params, false, ["verify"]);
    return await crypto.subtle.verify(algorithm.params, key, concat([signature]), input);
  } catch {
    return false;
  }
}

/** Makes a key usable, and proves that its halves belong together. */
export async function importKey(material: KeyMaterial): Promise<SigningKey> {
  const { params } = ALGORITHMS[material.algorithm];
  const sample = new Uint8Array(1);
  try {
    const key = await crypto.subtle.importKey("jwk", material.jwk, params, false, ["sign"]);
    const sign: SigningKey["sign"] = async (input) => new Uint8Array(await crypto.subtle.sign(params, key, input));
    if (await verifyBytes(material.data, await sign(sample), sample)) {
      return { ...material, tag: keyTagOf(material.data), sign };
    }
  } catch { /* The runtime's own message could quote the key. */ }
  throw new TextError("The private key is damaged, or is not the one of the .key file: use the two files of one key");
}

const DIGESTS: Readonly<Record<number, string>> = { 1: "SHA-1", 2: "SHA-256", 4: "SHA-384" };

/** The data of the DS record for a DNSKEY (RFC 4034 section 5.1.4). */
export async function dsData(name: string, keyData: Uint8Array, digestType: number): Promise<Uint8Array> {
  if (!DIGESTS[digestType]) {
    throw new TextError(`Digest type ${digestType} is not supported: use ${Object.keys(DIGESTS).join(", ")}`);
  }
  const digest = await crypto.subtle.digest(DIGESTS[digestType], concat([nameToWire(name.toLowerCase()), keyData]));
  return concat([bigEndian(keyTagOf(keyData), 2), [keyAlgorithm(keyData), digestType], new Uint8Array(digest)]);
}
