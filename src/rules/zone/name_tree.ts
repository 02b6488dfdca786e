/** A zone's records by name and type, with its empty non-terminals. */
import { compareBytes } from "../../dns/bytes.ts";
import { canonicalKey, parentOf } from "../../dns/name.ts";
import { TYPE } from "../../dns/protocol.ts";
import type { WireRecord } from "../../dns/records/record.ts";
import type { FlatAlias } from "../../model/definitions.ts";

/** The records of one name and type. It is replaced and never changed, so that signatures can be kept by it. */
export type RecordSet = readonly WireRecord[];

/** For each name that a change touched, the sets that it had before. */
export type Earlier = ReadonlyMap<string, readonly RecordSet[]>;

/** Up to this many sets at one name, a scan is faster than a map, and smaller. */
const FEW_SETS = 16;

export function hasType(sets: readonly RecordSet[], type: number): boolean {
  return sets.some((set) => set[0].type === type);
}

export function sameRecords(a: readonly WireRecord[], b: readonly WireRecord[]): boolean {
  return a === b || (a.length === b.length &&
    a.every(({ name, type, ttl, data }, i) =>
      name === b[i].name && type === b[i].type && ttl === b[i].ttl && compareBytes(data, b[i].data) === 0
    ));
}

export class ZoneNode {
  /** In lower case. */
  readonly name: string;
  sets: RecordSet[] = [];
  children = 0;
  /** Aliases whose sets come and go. The name exists for their sake, and each counts as filled until it is found empty. */
  flattened: { readonly alias: FlatAlias; isEmpty: boolean }[] | undefined = undefined;
  #sortKey: string | undefined;
  /** Where each type is in `sets`, once there are many. */
  #places: Map<number, number> | undefined;

  constructor(name: string) {
    this.name = name;
  }

  #placeOf(type: number): number | undefined {
    if (this.#places !== undefined) return this.#places.get(type);
    for (let i = 0; i < this.sets.length; i++) if (this.sets[i][0].type === type) return i;
    return undefined;
  }

  get(type: number): RecordSet | undefined {
    const place = this.#placeOf(type);
    return place === undefined ? undefined : this.sets[place];
  }

  put(set: RecordSet): void {
    const place = this.#placeOf(set[0].type);
    if (place !== undefined) this.sets[place] = set;
    else if (this.#places) this.#places.set(set[0].type, this.sets.push(set) - 1);
    else {
      // Unlike `push`, this leaves no spare room, which would be most of a zone's memory.
      this.sets = this.sets.concat([set]);
      if (this.sets.length > FEW_SETS) this.#places = new Map(this.sets.map(([{ type }], i) => [type, i]));
    }
  }

  /** The last set moves into the gap. */
  remove(type: number): void {
    const place = this.#placeOf(type);
    if (place === undefined) return;
    const last = this.sets.pop()!;
    if (place < this.sets.length) this.sets[place] = last;
    this.#places?.set(last[0].type, place).delete(type);
  }

  get sortKey(): string {
    return this.#sortKey ??= canonicalKey(this.name);
  }
}

export class ZoneTree {
  readonly origin: string;
  readonly apex: ZoneNode;
  readonly nodes: Map<string, ZoneNode> = new Map();
  #earlier: Map<string, readonly RecordSet[]> | undefined;

  /** The records of a set take the TTL of its first, since they must agree (RFC 2181 section 5.2). */
  constructor(origin: string, records: readonly WireRecord[]) {
    this.origin = origin;
    this.apex = new ZoneNode(origin);
    this.nodes.set(origin, this.apex);
    for (const record of records) {
      const node = this.#reach(record.name.toLowerCase());
      const set = node.get(record.type) as WireRecord[] | undefined;
      if (set) {
        set.push(record.ttl === set[0].ttl || record.type === TYPE.RRSIG ? record : { ...record, ttl: set[0].ttl });
      } else node.put([record]);
    }
  }

  get soa(): RecordSet {
    return this.apex.get(TYPE.SOA)!;
  }

  get(name: string, type: number): RecordSet | undefined {
    return this.nodes.get(name)?.get(type);
  }

  #reach(name: string): ZoneNode {
    let node = this.nodes.get(name);
    if (!node) {
      this.#reach(parentOf(name)).children++;
      this.nodes.set(name, node = new ZoneNode(name));
    }
    return node;
  }

  addAlias(alias: FlatAlias): void {
    (this.#reach(alias.name).flattened ??= []).push({ alias, isEmpty: false });
  }

  /** Replaces a set. An empty one removes it, and with it the names that existed only for its sake. */
  put(name: string, type: number, set: RecordSet): void {
    let node = this.#reach(name);
    if (this.#earlier?.has(name) === false) this.#earlier.set(name, [...node.sets]);
    if (set.length > 0) node.put(set);
    else node.remove(type);
    while (node !== this.apex && node.sets.length === 0 && node.children === 0 && !node.flattened) {
      this.nodes.delete(node.name);
      node = this.nodes.get(parentOf(node.name))!;
      node.children--;
    }
  }

  /** Runs `change`, whose argument grows with each name that `put` touches. */
  tracking<T>(change: (earlier: Earlier) => T): T {
    try {
      return change(this.#earlier = new Map());
    } finally {
      this.#earlier = undefined;
    }
  }

  /** Takes over the sets of `other` that are the same here, and so their signatures. Gives the names that differ. */
  adopt(other: ZoneTree): Earlier {
    const earlier = new Map<string, readonly RecordSet[]>();
    for (const node of this.nodes.values()) {
      const twin = other.nodes.get(node.name);
      let shared = 0;
      for (const set of twin?.sets ?? []) {
        if (!sameRecords(set, node.get(set[0].type) ?? [])) continue;
        node.put(set);
        shared++;
      }
      if (shared !== node.sets.length || shared !== twin?.sets.length) earlier.set(node.name, twin?.sets ?? []);
    }
    for (const { name, sets } of other.nodes.values()) if (!this.nodes.has(name)) earlier.set(name, sets);
    return earlier;
  }

  isDelegation(node: ZoneNode): boolean {
    return node !== this.apex && node.get(TYPE.NS) !== undefined;
  }

  /** Whether a delegation or a DNAME above the node hides it. Glue is such a node. */
  isOccluded(node: ZoneNode): boolean {
    while (node !== this.apex) {
      node = this.nodes.get(parentOf(node.name))!;
      if (this.isDelegation(node) || node.get(TYPE.DNAME)) return true;
    }
    return false;
  }

  /** The sets that are the zone's own to sign (RFC 4035 section 2.2). */
  isAuthoritative(node: ZoneNode, type: number): boolean {
    return !this.isOccluded(node) && (!this.isDelegation(node) || type === TYPE.DS || type === TYPE.NSEC);
  }
}
