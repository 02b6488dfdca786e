/** The NSEC records of a zone that is signed here (RFC 4035 section 2.3). */
import { compareBytes, concat } from "../../dns/bytes.ts";
import { canonicalKey, nameToWire } from "../../dns/name.ts";
import { TYPE } from "../../dns/protocol.ts";
import { toTypeBitmap } from "../../dns/records/kinds.ts";
import { wireRecord } from "../../dns/records/record.ts";
import { negativeTtl } from "../../dns/records/soa.ts";
import { NameOrder } from "./name_order.ts";
import { type Earlier, hasType, type RecordSet, type ZoneNode, type ZoneTree } from "./name_tree.ts";

function hasData(node: ZoneNode): boolean {
  return node.flattened !== undefined || node.sets.length > (node.get(TYPE.NSEC) ? 1 : 0);
}

/** Of the sets at one name, those that get signatures. A name that is hidden has no NSEC record, and none. */
export function signedSets(sets: readonly RecordSet[], isApex: boolean): readonly RecordSet[] {
  if (!hasType(sets, TYPE.NSEC)) return [];
  return isApex || !hasType(sets, TYPE.NS) ? sets : sets.filter(([{ type }]) => type === TYPE.DS || type === TYPE.NSEC);
}

export class NsecChain {
  /** The names that have an NSEC record. The apex is the first. */
  readonly linked: NameOrder;
  /** The names below a delegation or a DNAME, which join the chain if that goes. */
  readonly #hidden: NameOrder;
  readonly #tree: ZoneTree;
  #ttl: number;

  constructor(tree: ZoneTree) {
    const [linked, hidden]: ZoneNode[][] = [[], []];
    for (const node of [...tree.nodes.values()]) {
      if (hasData(node) && !tree.isOccluded(node)) linked.push(node);
      else if (hasData(node)) hidden.push(node);
      if (node !== linked.at(-1) && node.get(TYPE.NSEC)) tree.put(node.name, TYPE.NSEC, []);
    }
    this.#tree = tree;
    this.linked = new NameOrder(linked);
    this.#hidden = new NameOrder(hidden);
    this.#ttl = negativeTtl(tree.soa[0]);
    this.#linkAll();
  }

  /** Follows a change to some names, at a cost that does not depend on the others. */
  mend(earlier: Earlier): void {
    const names = new Set(earlier.keys());
    for (const [name, sets] of earlier) {
      if (this.#hides(name, sets) === this.#hides(name, this.#tree.nodes.get(name)?.sets ?? [])) continue;
      for (const below of this.#namesBelow(name)) names.add(below);
    }
    const stale = new Set([...names].flatMap((name) => this.#place(name)));
    const ttl = negativeTtl(this.#tree.soa[0]);
    if (ttl !== this.#ttl) {
      this.#ttl = ttl;
      return this.#linkAll();
    }
    for (const key of stale) {
      this.#link(this.linked.atOrBefore(key)!, this.linked.after(key).next().value);
    }
  }

  #hides(name: string, sets: readonly RecordSet[]): boolean {
    return hasType(sets, TYPE.DNAME) || (name !== this.#tree.origin && hasType(sets, TYPE.NS));
  }

  /** The keys of the names below a name start with its own, so they follow it in one run. */
  *#namesBelow(name: string): Generator<string> {
    const key = canonicalKey(name);
    for (const order of [this.linked, this.#hidden]) {
      for (const node of order.after(key)) {
        if (!node.sortKey.startsWith(key)) break;
        yield node.name;
      }
    }
  }

  /** Puts a name where it now belongs. Gives the keys at which a link may be out of date: its own, and the one before. */
  #place(name: string): string[] {
    const tree = this.#tree;
    const node = tree.nodes.get(name);
    const key = node?.sortKey ?? canonicalKey(name);
    if (node === tree.apex) return [key];
    this.linked.delete(key);
    this.#hidden.delete(key);
    const previous = this.linked.atOrBefore(key)!;
    const order = node && hasData(node) ? (tree.isOccluded(node) ? this.#hidden : this.linked) : undefined;
    order?.add(node!);
    if (order !== this.linked && node?.get(TYPE.NSEC)) tree.put(name, TYPE.NSEC, []);
    return [key, previous.sortKey];
  }

  #linkAll(): void {
    const nodes = [this.#tree.apex, ...this.linked.after(this.#tree.apex.sortKey)];
    for (const [i, node] of nodes.entries()) this.#link(node, nodes[i + 1]);
  }

  /** A record that stays the same is left in place, and so keeps its signature. */
  #link(node: ZoneNode, next: ZoneNode = this.#tree.apex): void {
    const isDelegation = this.#tree.isDelegation(node);
    const expected = node.flattened?.flatMap(({ alias, isEmpty }) => isEmpty ? [] : alias.type) ?? [];
    const types = node.sets.map(([{ type }]) => type).concat(expected).filter((type) =>
      !isDelegation || type === TYPE.NS || type === TYPE.DS
    );
    const data = concat([nameToWire(next.name), toTypeBitmap([...types, TYPE.RRSIG, TYPE.NSEC])]);
    const old = node.get(TYPE.NSEC)?.[0];
    if (old?.ttl !== this.#ttl || compareBytes(old.data, data) !== 0) {
      this.#tree.put(node.name, TYPE.NSEC, [wireRecord(node.name, TYPE.NSEC, this.#ttl, data)]);
    }
  }
}
