/** Signs a zone as it is served. Each set is signed when it is first asked for. */
import { generateMaterial, importKey, KEY_FLAG, keyFlags, type SigningKey } from "../../dns/dnssec/keys.ts";
import { signSet, type Validity } from "../../dns/dnssec/signature.ts";
import { TYPE } from "../../dns/protocol.ts";
import { type WireRecord, wireRecord, withoutRepeats } from "../../dns/records/record.ts";
import type { Signing } from "../../model/definitions.ts";
import { messageOf } from "../../text/errors.ts";
import { DefinitionError } from "../../text/problems.ts";
import type { Eventually } from "../eventually.ts";
import type { RecordSet, ZoneTree } from "./name_tree.ts";

const HOUR = 3600;
const DAY = 24 * HOUR;
const LIFETIME = 14 * DAY;
const RENEW_AFTER = 7 * DAY;

/** Imports the zone's key files. Without any, it makes one key that signs everything, or keeps `generated`. */
export async function loadKeys(origin: string, signing: Signing, generated?: SigningKey): Promise<SigningKey[]> {
  if (signing.keys.length === 0) {
    if (generated?.algorithm === signing.algorithm) return [generated];
    return [await importKey(await generateMaterial(origin, signing.algorithm, KEY_FLAG.ZONE | KEY_FLAG.ENTRY_POINT))];
  }
  return await Promise.all(
    signing.keys.map(({ material, place }) =>
      importKey(material).catch((error) =>
        Promise.reject(new DefinitionError([{ ...place, message: messageOf(error) }]))
      )
    ),
  );
}

export class Signer {
  readonly keys: readonly SigningKey[];
  readonly #broken: Signing["broken"];
  #signatures = new WeakMap<RecordSet, Eventually<readonly WireRecord[]>>();
  /** In seconds. */
  #signedAt: number;

  constructor(keys: readonly SigningKey[], broken: Signing["broken"], now: number) {
    this.keys = keys;
    this.#broken = broken;
    this.#signedAt = now;
  }

  /** Adds the keys to any DNSKEY records that the zone file has. */
  publishKeys(tree: ZoneTree): void {
    const listed = tree.apex.get(TYPE.DNSKEY) ?? [];
    const { ttl } = listed[0] ?? tree.soa[0];
    tree.put(
      tree.origin,
      TYPE.DNSKEY,
      withoutRepeats([...listed, ...this.keys.map(({ data }) => wireRecord(tree.origin, TYPE.DNSKEY, ttl, data))]),
    );
  }

  /** Drops the signatures halfway through their life, or when the clock has gone back. Returns whether it did. */
  renew(now: number): boolean {
    if (now < this.#signedAt + RENEW_AFTER && now > this.#signedAt - HOUR) return false;
    this.#signedAt = now;
    this.#signatures = new WeakMap();
    return true;
  }

  signaturesOf(set: RecordSet): Eventually<readonly WireRecord[]> {
    if (this.#broken === "missing") return [];
    const cache = this.#signatures;
    if (!cache.has(set)) {
      cache.set(
        set,
        this.#sign(set).then((signatures) => {
          cache.set(set, signatures);
          return signatures;
        }),
      );
    }
    return cache.get(set)!;
  }

  /** Entry-point keys sign the keys, and the others sign the rest. Either kind stands in where the other is absent. */
  #keysFor(type: number): SigningKey[] {
    const isMeant = (key: SigningKey): boolean =>
      ((keyFlags(key.data) & KEY_FLAG.ENTRY_POINT) !== 0) === (type === TYPE.DNSKEY);
    return this.keys.filter((key) =>
      isMeant(key) || !this.keys.some((other) => other.algorithm === key.algorithm && isMeant(other))
    );
  }

  async #sign(set: RecordSet): Promise<WireRecord[]> {
    const start = this.#broken === "expired" ? this.#signedAt - 2 * LIFETIME : this.#signedAt;
    const validity: Validity = { inception: start - HOUR, expiration: start + LIFETIME };
    const signatures = await Promise.all(this.#keysFor(set[0].type).map((key) => signSet(set, key, validity)));
    if (this.#broken === "bogus") { for (const { data } of signatures) data[data.length - 2] ^= 0xff; }
    return signatures;
  }
}
