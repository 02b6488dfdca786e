/** Finds which of many texts occur in a name, in a time that does not depend on how many there are. */

interface Node<T> {
  readonly next: Map<number, Node<T>>;
  value: T | undefined;
}

export class LiteralTrie<T> {
  readonly #root: Node<T> = { next: new Map(), value: undefined };

  get(text: string): T | undefined {
    let node: Node<T> | undefined = this.#root;
    for (let i = 0; node && i < text.length; i++) node = node.next.get(text.charCodeAt(i));
    return node?.value;
  }

  set(text: string, value: T): void {
    let node = this.#root;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (!node.next.has(code)) node.next.set(code, { next: new Map(), value: undefined });
      node = node.next.get(code)!;
    }
    node.value = value;
  }

  /** Adds the values of the texts in `name` to `found`, each once. */
  collect<Other>(name: string, found: (T | Other)[]): void {
    for (let start = 0; start < name.length; start++) {
      let node: Node<T> | undefined = this.#root;
      for (let at = start; at < name.length && (node = node.next.get(name.charCodeAt(at))) !== undefined; at++) {
        if (node.value !== undefined && !found.includes(node.value)) found.push(node.value);
      }
    }
  }
}
