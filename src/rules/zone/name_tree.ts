/** A zone's records by name and type, with its empty non-terminals. */
import { canonicalKey, parentOf } from "../../dns/name.ts";
import { TYPE } from "../../dns/protocol.ts";
import type { WireRecord } from "../../dns/records/record.ts";

/** The records of one name and type. It is replaced and never changed, so that signatures can be kept by it. */
export type RecordSet = readonly WireRecord[];

export class ZoneNode {
  /** In lower case. */
  readonly name: string;
  sets: RecordSet[] = [];
  children = 0;
  #sortKey: string | undefined;

  constructor(name: string) {
    this.name = name;
  }

  get(type: number): RecordSet | undefined {
    for (const set of this.sets) if (set[0].type === type) return set;
    return undefined;
  }

  get sortKey(): string {
    return this.#sortKey ??= canonicalKey(this.name);
  }
}

export class ZoneTree {
  readonly origin: string;
  readonly apex: ZoneNode;
  readonly nodes: Map<string, ZoneNode> = new Map();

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
      } else node.sets = [...node.sets, [record]];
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

  /** Replaces a set. An empty one removes it, and with it the names that existed only for its sake. */
  put(name: string, type: number, set: RecordSet): void {
    let node = this.#reach(name);
    node.sets = node.sets.filter((other) => other[0].type !== type);
    if (set.length > 0) node.sets.push(set);
    while (node !== this.apex && node.sets.length === 0 && node.children === 0) {
      this.nodes.delete(node.name);
      node = this.nodes.get(parentOf(node.name))!;
      node.children--;
    }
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

export function inCanonicalOrder(nodes: Iterable<ZoneNode>): ZoneNode[] {
  return [...nodes].sort((a, b) => a.sortKey < b.sortKey ? -1 : 1);
}
