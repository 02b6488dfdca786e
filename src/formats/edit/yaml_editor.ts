/**
 * Edits a YAML or JSON file in place. After each change the file is parsed again, and must differ from what it was by
 * that change alone. So a layout or an anchor that would make it go wrong is refused, and never spoils the file.
 */
import { DefinitionError, Problems, type Source } from "../../text/problems.ts";
import { sourceOf } from "../../text/text_file.ts";
import { isNull, type List, type Mapping, scalar, type Tree, treeOf } from "../tree/tree.ts";
import { readYaml, type Span } from "../tree/yaml.ts";
import { Layout } from "./layout.ts";
import { printPairs, printValue, type Value } from "./print_value.ts";
import { type Splice, spliced } from "./saved_file.ts";
import { indented, insertInBlock, insertInFlow, insertion, removeFromBlock, removeFromFlow } from "./splices.ts";

/** The index of an item or a pair at each level, from the top. */
export type Path = readonly number[];

/** A key with the child, if the parent is a mapping. */
type Child = readonly [string | undefined, Tree];

const INDENT = 2;
const EMPTY = "[]";

function childrenOf(tree: Tree): Child[] {
  if (tree.kind === "list") return tree.items.map((item) => [undefined, item]);
  return tree.kind === "map" ? tree.pairs.map(({ key, value }) => [key.text, value]) : [];
}

/** A copy in which the node at `path` has other children. Another use of the same anchor stays as it is. */
function changed(tree: Tree, path: Path, change: (children: Child[]) => Child[]): Tree {
  const old = childrenOf(tree);
  const [index, ...rest] = path;
  const children = path.length === 0
    ? change(old)
    : old.with(index, [old[index][0], changed(old[index][1], rest, change)]);
  return tree.kind === "map"
    ? { ...tree, pairs: children.map(([key, value]) => ({ key: scalar(key!), value })) }
    : { kind: "list", at: tree.at, items: children.map(([, item]) => item) };
}

/** A key whose last entry has gone is left with no value, which counts as an empty list or mapping. */
function isSame(a: Tree, b: Tree): boolean {
  const [textA, textB] = [a, b].map((tree) => tree.kind === "scalar" && !isNull(tree) ? tree.text : undefined);
  const [left, right] = [childrenOf(a), childrenOf(b)];
  return textA === textB && left.length === right.length &&
    left.every(([key, child], i) => key === right[i][0] && isSame(child, right[i][1]));
}

function parse(source: Source): Tree {
  const problems = new Problems();
  const tree = readYaml(source, problems);
  problems.throwIfAny();
  return tree ?? treeOf(null);
}

/** One state of a file. A change gives the next, or throws a `DefinitionError`. */
export class YamlEditor {
  readonly bytes: Uint8Array;
  readonly source: Source;
  readonly tree: Tree;
  #layout: Layout | undefined;

  constructor(file: string, bytes: Uint8Array) {
    this.bytes = bytes;
    this.source = sourceOf(file, bytes);
    this.tree = parse(this.source);
  }

  get layout(): Layout {
    return this.#layout ??= new Layout(this.source.text);
  }

  /** Whether its keys are in double quotes, between braces. What is added to it is then JSON. */
  get #isJson(): boolean {
    return /^\s*(\[\s*)*(\{\s*"|\])/.test(this.source.text);
  }

  /** Whether it is as `remove` leaves a list of dashes. Only the file's name tells that from JSON. */
  get #isEmptiedYaml(): boolean {
    const { layout, source: { file, text }, tree: { at } } = this;
    return /\.ya?ml$/i.test(file) && text.slice(layout.lineStart(at), layout.lineEnd(at)) === EMPTY;
  }

  nodeAt(path: Path): Tree {
    return path.reduce((tree, index) => childrenOf(tree)[index][1], this.tree);
  }

  refuse(tree: Tree, message: string): never {
    throw new DefinitionError([{ ...this.source.place(tree.at), message }]);
  }

  #unsafe(tree: Tree): never {
    this.refuse(tree, "This cannot be changed safely, because of its layout or an anchor: edit the file by hand");
  }

  #collectionAt(path: Path): [List | Mapping, Span[]] {
    const tree = this.nodeAt(path);
    if (tree.kind !== "list" && tree.kind !== "map") this.#unsafe(tree);
    const entries = this.layout.entries(tree);
    return entries.length === childrenOf(tree).length ? [tree, entries] : this.#unsafe(tree);
  }

  #apply(splices: readonly Splice[], path: Path, change: (children: Child[]) => Child[]): YamlEditor {
    try {
      const next = new YamlEditor(this.source.file, spliced(this.bytes, splices));
      if (isSame(next.tree, changed(this.tree, path, change))) return next;
    } catch (error) {
      if (!(error instanceof DefinitionError)) throw error;
    }
    this.#unsafe(this.nodeAt(path));
  }

  /** As the lines of an item, with the dash and the style of `neighbour`. */
  #itemLines(value: Value, neighbour = ""): string[] {
    const dash = /^- +(?=[^\s#])/.exec(neighbour)?.[0] ?? "- ";
    if (typeof value !== "object" || neighbour[dash.length] === "{") return [dash + printValue(value, false)];
    return printPairs(value, false).map((pair, i) => (i === 0 ? dash : " ".repeat(dash.length)) + pair);
  }

  #insertion(path: Path, index: number, value: Value): Splice[] {
    const { layout } = this;
    if (isNull(this.nodeAt(path))) {
      const { start, end } = this.#collectionAt(path.slice(0, -1))[1][path.at(-1)!];
      return insertion(layout.lineEnd(end), indented(this.#itemLines(value), layout.column(start) + INDENT));
    }
    const [list, entries] = this.#collectionAt(path);
    if (this.#isEmptiedYaml) {
      return [{ from: list.at, to: list.at + EMPTY.length, text: this.#itemLines(value).join("\n") }];
    }
    if (layout.isFlow(list)) return insertInFlow(layout, list, index, printValue(value, this.#isJson));
    const { start, end } = entries[index] ?? entries.at(-1);
    return insertInBlock(layout, list, index, this.#itemLines(value, layout.text.slice(start, end)));
  }

  /** Into the list at `path`, or under a key that has no value. */
  insert(path: Path, index: number, value: Value): YamlEditor {
    const splices = this.#insertion(path, index, value);
    return this.#apply(splices, path, (items) => items.toSpliced(index, 0, [undefined, treeOf(value)]));
  }

  /** A list or a mapping is written anew with its key or dash, since it may start on the next line. */
  #replacement(path: Path, value: Value): Splice {
    const [old, parent, index] = [this.nodeAt(path), path.slice(0, -1), path.at(-1)!];
    const text = printValue(value, this.#isJson);
    if (old.kind === "scalar") {
      const { start, end } = this.layout.scalarAt(old.at);
      return { from: start, to: end, text };
    }
    const [collection, entries] = this.#collectionAt(parent);
    if (this.layout.commentsIn(entries[index]).length > 0) this.#unsafe(old);
    const [key] = childrenOf(collection)[index];
    const dash = this.layout.isFlow(collection) ? "" : "- ";
    const lead = key === undefined ? dash : `${printValue(key, this.#isJson)}: `;
    return { from: entries[index].start, to: entries[index].end, text: lead + text };
  }

  /** Puts a value, on one line, in the place of another. */
  replace(path: Path, value: Value): YamlEditor {
    const index = path.at(-1)!;
    return this.#apply(
      [this.#replacement(path, value)],
      path.slice(0, -1),
      (children) => children.with(index, [children[index][0], treeOf(value)]),
    );
  }

  /** A file with nothing in it would not load, so an empty list takes the place of its only entry. */
  #emptying(entry: Span, keepsComments: boolean): Splice[] {
    const { layout } = this;
    const lines = { start: entry.start, end: layout.lineEnd(entry.end) };
    if (layout.commentsIn(lines).length === 0) return [{ from: lines.start, to: lines.end, text: EMPTY }];
    const end = layout.text.length;
    const text = layout.text.endsWith("\n") ? `${EMPTY}\n` : `\n${EMPTY}`;
    return [...removeFromBlock(layout, entry, keepsComments), { from: end, to: end, text }];
  }

  /** Takes out an item, or a key with its value. Comments within it stay, unless `keepsComments` is false. */
  remove(path: Path, keepsComments = true): YamlEditor {
    const { layout } = this;
    const [parent, index] = [path.slice(0, -1), path.at(-1)!];
    const [collection, entries] = this.#collectionAt(parent);
    const isFlow = layout.isFlow(collection);
    const isOnlyEntry = !isFlow && parent.length === 0 && entries.length === 1;
    const splices = isFlow
      ? removeFromFlow(layout, collection, index)
      : isOnlyEntry
      ? this.#emptying(entries[0], keepsComments)
      : removeFromBlock(layout, entries[index], keepsComments);
    return this.#apply(splices, parent, (children) => children.toSpliced(index, 1));
  }

  #emptyKeyText(mapping: Mapping, key: string, comment: string): string {
    return `${printValue(key, this.#isJson)}: ${this.layout.isFlow(mapping) ? "[ ]" : `# ${comment}`}`;
  }

  #addPair(path: Path, key: string, value: Value, text: (mapping: Mapping) => string): YamlEditor {
    const [mapping, { length }] = this.#collectionAt(path);
    const splices = this.layout.isFlow(mapping)
      ? insertInFlow(this.layout, mapping, length, text(mapping as Mapping))
      : insertInBlock(this.layout, mapping, length, [text(mapping as Mapping)]);
    return this.#apply(splices, path, (pairs) => [...pairs, [key, treeOf(value)]]);
  }

  /** At the end of a mapping. */
  addPair(path: Path, key: string, value: Value): YamlEditor {
    return this.#addPair(path, key, value, () => printPairs({ [key]: value }, this.#isJson)[0]);
  }

  /** Adds a key with no items yet at the end of a mapping. */
  addKey(path: Path, key: string, comment: string): YamlEditor {
    return this.#addPair(path, key, [], (mapping) => this.#emptyKeyText(mapping, key, comment));
  }

  /** Takes out the key at `path` if it stands just as `addKey` left it. */
  withoutAddedKey(path: Path, comment: string): YamlEditor {
    const mapping = this.nodeAt(path.slice(0, -1)) as Mapping;
    const { key, value } = mapping.pairs[path.at(-1)!];
    const isAsAdded = childrenOf(value).length === 0 &&
      this.source.text.startsWith(this.#emptyKeyText(mapping, key.text, comment), key.at);
    return isAsAdded ? this.remove(path, false) : this;
  }
}
