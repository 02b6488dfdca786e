/** Transaction signatures (RFC 8945). */
import { quote, TextError } from "../text/errors.ts";
import { bigEndian, concat, copy, fromBase64, readU16, sameSecret, writeU16 } from "./bytes.ts";
import { nameToWire } from "./name.ts";
import { CLASS, HEADER, TYPE } from "./protocol.ts";
import { WireCursor } from "./records/cursor.ts";
import { appendRecord, withoutLastRecord } from "./wire/last_record.ts";
import { readMessage } from "./wire/message.ts";
import { WireError } from "./wire/wire_error.ts";

const HMACS: Record<string, { hash: string; size: number }> = {
  "hmac-sha1": { hash: "SHA-1", size: 20 },
  "hmac-sha256": { hash: "SHA-256", size: 32 },
  "hmac-sha384": { hash: "SHA-384", size: 48 },
  "hmac-sha512": { hash: "SHA-512", size: 64 },
};

export const TSIG_ERROR = { BADSIG: 16, BADKEY: 17, BADTIME: 18, BADTRUNC: 22 } as const;
/** The clock skew that is allowed, in seconds (section 10). */
const FUDGE = 300;
const TIME_SIZE = 6;

export interface TsigSecret {
  /** In lower case. */
  readonly name: string;
  readonly algorithm: string;
  readonly secret: Uint8Array<ArrayBuffer>;
}

export function parseHmac(text: string): string {
  const name = text.toLowerCase().replace(/\.$/, "");
  if (Object.hasOwn(HMACS, name)) return name;
  if (name.startsWith("hmac-md5")) throw new TextError("HMAC-MD5 is broken and is not supported: use hmac-sha256");
  // The text is shown only if it is clearly no secret in the wrong place.
  throw new TextError(
    `${/^(hmac|sha)/.test(name) ? quote(text) : "this"} is not known: use ${Object.keys(HMACS).join(", ")}`,
  );
}

export function parseSecret(text: string): Uint8Array<ArrayBuffer> {
  const secret = fromBase64(text);
  if (secret.length === 0) throw new TextError("it is empty: make one with `openssl rand -base64 32`");
  return secret;
}

export interface Tsig {
  readonly keyName: string;
  readonly algorithm: string;
  readonly time: number;
  readonly fudge: number;
  readonly mac: Uint8Array;
  readonly originalId: number;
  readonly error: number;
  readonly other: Uint8Array;
}

export interface SignedMessage {
  readonly tsig: Tsig;
  /** The message as it was before it was signed. */
  readonly unsigned: Uint8Array;
}

/** Undefined for a message without a signature. Throws a `WireError` for a malformed one. */
export function splitTsig(bytes: Uint8Array): SignedMessage | undefined {
  const message = readMessage(bytes);
  const record = message.additional.at(-1);
  if (record?.type !== TYPE.TSIG) return undefined;
  const wire = new WireCursor(record.data);
  const tsig = {
    keyName: record.name.toLowerCase(),
    algorithm: wire.name().toLowerCase(),
    time: wire.integer(TIME_SIZE),
    fudge: wire.integer(2),
    mac: wire.counted(2),
    originalId: wire.integer(2),
    error: wire.integer(2),
    other: wire.counted(2),
  };
  if (!wire.done || record.class !== CLASS.ANY || record.ttl !== 0) throw new WireError("the TSIG record is malformed");
  const unsigned = withoutLastRecord(bytes, message);
  writeU16(unsigned, HEADER.id, tsig.originalId);
  return { tsig, unsigned };
}

function sized(bytes: Uint8Array): number[] {
  return [...bigEndian(bytes.length, 2), ...bytes];
}

function timers({ time, fudge }: Tsig): number[] {
  return [...bigEndian(time, TIME_SIZE), ...bigEndian(fudge, 2)];
}

export function appendTsig(message: Uint8Array, tsig: Tsig): Uint8Array {
  const data = concat([
    nameToWire(tsig.algorithm),
    timers(tsig),
    sized(tsig.mac),
    bigEndian(tsig.originalId, 2),
    bigEndian(tsig.error, 2),
    sized(tsig.other),
  ]);
  return appendRecord(message, tsig.keyName, TYPE.TSIG, data);
}

/** The most that signing with `key` adds to a message. */
export function tsigSize(key: TsigSecret): number {
  const largest = { keyName: key.name, algorithm: key.algorithm, time: 0, fudge: 0, originalId: 0, error: 0 };
  return appendTsig(new Uint8Array(HEADER.size), {
    ...largest,
    mac: new Uint8Array(HMACS[key.algorithm].size),
    other: new Uint8Array(TIME_SIZE),
  }).length - HEADER.size;
}

/** One request and the messages of its reply, in which each signature covers the one before. */
export class TsigExchange {
  readonly #key: TsigSecret;
  #priorMac: Uint8Array | undefined;
  /** How many messages have been signed or verified, the request included. */
  #count = 0;
  /** The unsigned messages since the last signed one, which the next signature covers (section 5.3.1). */
  #between: Uint8Array[] = [];

  constructor(key: TsigSecret, request?: Tsig) {
    this.#key = key;
    if (request) this.#advance(request.mac);
  }

  #advance(mac: Uint8Array): void {
    this.#priorMac = copy(mac);
    this.#between = [];
    this.#count++;
  }

  /** Section 4.3. After the first message of a reply, only the timers are covered. */
  async #mac(unsigned: Uint8Array, tsig: Tsig): Promise<Uint8Array> {
    const variables = this.#count > 1 ? [timers(tsig)] : [
      nameToWire(tsig.keyName),
      bigEndian(CLASS.ANY, 2),
      bigEndian(0, 4),
      nameToWire(tsig.algorithm),
      timers(tsig),
      bigEndian(tsig.error, 2),
      sized(tsig.other),
    ];
    const input = concat([this.#priorMac ? sized(this.#priorMac) : [], ...this.#between, unsigned, ...variables]);
    const { secret, algorithm } = this.#key;
    const key = await crypto.subtle.importKey("raw", secret, { name: "HMAC", hash: HMACS[algorithm].hash }, false, [
      "sign",
    ]);
    return new Uint8Array(await crypto.subtle.sign("HMAC", key, input));
  }

  /** `now` is in seconds. For BADTIME, `request` gives the time to sign with, and ours goes beside it (section 5.2.3). */
  async sign(message: Uint8Array, now: number, error = 0, request?: Tsig): Promise<Uint8Array> {
    const badTime = error === TSIG_ERROR.BADTIME && request;
    const tsig: Tsig = {
      keyName: this.#key.name,
      algorithm: this.#key.algorithm,
      time: badTime ? request.time : now,
      fudge: badTime ? request.fudge : FUDGE,
      mac: new Uint8Array(0),
      originalId: readU16(message, HEADER.id),
      error,
      other: Uint8Array.from(badTime ? bigEndian(now, TIME_SIZE) : []),
    };
    const mac = await this.#mac(message, tsig);
    this.#advance(mac);
    return appendTsig(message, { ...tsig, mac });
  }

  /** Returns 0 or a TSIG error, checking in the order of section 5.2. A MAC of an impossible size is a `WireError`. */
  async verify({ tsig, unsigned }: SignedMessage, now: number): Promise<number> {
    if (tsig.keyName !== this.#key.name || tsig.algorithm !== this.#key.algorithm) return TSIG_ERROR.BADKEY;
    const { size } = HMACS[tsig.algorithm];
    if (tsig.mac.length > size || tsig.mac.length < size / 2) throw new WireError("the TSIG MAC has the wrong size");
    const expected = await this.#mac(unsigned, tsig);
    if (!sameSecret(expected.subarray(0, tsig.mac.length), tsig.mac)) return TSIG_ERROR.BADSIG;
    this.#advance(tsig.mac);
    if (Math.abs(now - tsig.time) > tsig.fudge) return TSIG_ERROR.BADTIME;
    return tsig.mac.length < size ? TSIG_ERROR.BADTRUNC : 0;
  }

  /** Notes an unsigned message in the middle of a transfer. Returns false when one may not stand here. */
  passOver(message: Uint8Array): boolean {
    return this.#count > 1 && this.#between.push(copy(message)) < 100;
  }

  get endsSigned(): boolean {
    return this.#between.length === 0;
  }
}

export function tsigErrorName(error: number): string {
  return Object.entries(TSIG_ERROR).find(([, code]) => code === error)?.[0] ?? `error ${error}`;
}
