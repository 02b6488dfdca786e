/** Nodes in the canonical order of their names. They are held in blocks, so that adding one moves only a few. */
import type { ZoneNode } from "./name_tree.ts";

const BLOCK = 256;

/** How many of the sorted items have a key at or before `key`. */
function countUpTo<T>(items: readonly T[], key: string, keyOf: (item: T) => string): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (keyOf(items[middle]) <= key) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Every key here is a `canonicalKey`. */
export class NameOrder {
  /** None is empty. */
  readonly #blocks: ZoneNode[][] = [];

  constructor(nodes: readonly ZoneNode[]) {
    const sorted = [...nodes].sort((a, b) => a.sortKey < b.sortKey ? -1 : 1);
    for (let at = 0; at < sorted.length; at += BLOCK) this.#blocks.push(sorted.slice(at, at + BLOCK));
  }

  /** The block where a key belongs, and how many of its nodes are at or before the key. */
  #locate(key: string): [block: number, count: number] {
    const block = Math.max(0, countUpTo(this.#blocks, key, ([first]) => first.sortKey) - 1);
    return [block, countUpTo(this.#blocks[block] ?? [], key, (node) => node.sortKey)];
  }

  /** The order is a ring, so before the first comes the last. */
  atOrBefore(key: string): ZoneNode | undefined {
    const [block, count] = this.#locate(key);
    return this.#blocks[block]?.[count - 1] ?? this.#blocks.at(-1)?.at(-1);
  }

  /** The nodes after a key, up to the last. */
  *after(key: string): Generator<ZoneNode, undefined> {
    for (let [block, at] = this.#locate(key); block < this.#blocks.length; block++, at = 0) {
      while (at < this.#blocks[block].length) yield this.#blocks[block][at++];
    }
  }

  add(node: ZoneNode): void {
    const [block, count] = this.#locate(node.sortKey);
    const nodes = this.#blocks[block] ??= [];
    nodes.splice(count, 0, node);
    if (nodes.length > 2 * BLOCK) this.#blocks.splice(block + 1, 0, nodes.splice(BLOCK));
  }

  delete(key: string): void {
    const [block, count] = this.#locate(key);
    const nodes = this.#blocks[block];
    if (nodes?.[count - 1]?.sortKey !== key) return;
    nodes.splice(count - 1, 1);
    if (nodes.length === 0) this.#blocks.splice(block, 1);
  }
}
