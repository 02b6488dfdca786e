/** The latest changes to a zone, kept for incremental transfers (RFC 1995). */
import { toHex } from "../../dns/bytes.ts";
import { TYPE } from "../../dns/protocol.ts";
import type { WireRecord } from "../../dns/records/record.ts";
import { serialOf } from "../../dns/records/soa.ts";
import { after, all, type Eventually } from "../eventually.ts";
import type { RecordSet } from "./name_tree.ts";

/** A client that is further behind than either gets the whole zone. */
const MAX_CHANGES = 100;
const MAX_RECORDS = 50_000;

/** The part of a zone that a change touched, before it or after. */
export interface Version {
  readonly soa: WireRecord;
  readonly sets: readonly RecordSet[];
  /** Those of the sets that are signed on demand. */
  readonly signed: readonly RecordSet[];
}

/** What one version has and the other has not. Signatures are not made until a transfer needs them. */
interface Surplus {
  readonly soa: WireRecord;
  readonly records: readonly WireRecord[];
  readonly signed: readonly RecordSet[];
}

type Change = readonly [removed: Surplus, added: Surplus];

/** Each list less what the other has. */
function apart<T>(a: readonly T[], b: readonly T[], keyOf: (item: T) => unknown = (item) => item): [T[], T[]] {
  const without = (items: readonly T[], others: readonly T[]): T[] => {
    const keys = new Set(others.map(keyOf));
    return items.filter((item) => !keys.has(keyOf(item)));
  };
  return [without(a, b), without(b, a)];
}

/** A new TTL or a new spelling is a change too. */
function spelling({ name, type, ttl, data }: WireRecord): string {
  return `${name} ${type} ${ttl} ${toHex(data)}`;
}

function changeBetween(...versions: [Version, Version]): Change {
  const [before, now] = versions;
  const [old, fresh] = apart(before.sets, now.sets).map((sets) => sets.flat().filter(({ type }) => type !== TYPE.SOA));
  // Most of what is left are the very same objects, which need no spelling out.
  const records = apart(...apart(old, fresh), spelling);
  const signed = apart(before.signed, now.signed);
  const [removed, added] = versions.map(({ soa }, i) => ({ soa, records: records[i], signed: signed[i] }));
  return [removed, added];
}

/** A value: a reload that fails must leave the journal of the zone in service as it was. */
export class Differences {
  /** From oldest to newest, with no gap, and ending in the zone as it is. */
  readonly #changes: readonly Change[];

  constructor(changes: readonly Change[] = []) {
    this.#changes = changes;
  }

  with(before: Version, now: Version): Differences {
    const changes = [...this.#changes.slice(1 - MAX_CHANGES), changeBetween(before, now)];
    let size = 0;
    const tooOld = changes.findLastIndex(([removed, added]) =>
      (size += removed.records.length + removed.signed.length + added.records.length + added.signed.length) >
        MAX_RECORDS
    );
    return new Differences(changes.slice(tooOld + 1));
  }

  /** The answer of section 4 for a client that holds `serial`. Undefined if that version is not known. */
  since(serial: number, sign: (set: RecordSet) => Eventually<RecordSet>): Eventually<WireRecord[]> | undefined {
    const first = this.#changes.findLastIndex(([{ soa }]) => serialOf(soa) === serial);
    if (first < 0) return undefined;
    const parts = this.#changes.slice(first).flat();
    const { soa: newest } = parts.at(-1)!;
    return after(
      all(parts.flatMap(({ soa, records, signed }) => [[soa], records, ...signed.map(sign)])),
      (lists) => [newest, ...lists.flat(), newest],
    );
  }
}
