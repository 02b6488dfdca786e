/** Where the entries of a YAML list or mapping stand in its text. */
import type { List, Mapping } from "../tree/tree.ts";
import { scalarSpans, type Span } from "../tree/yaml.ts";

const DASH = /^-(\s|$)/;

/** The text with each scalar as a run of `x`, so that what is left can only be structure or a comment. */
function masked(text: string): string {
  let [result, done] = ["", 0];
  for (const { start, end } of scalarSpans(text)) {
    const content = text.slice(start, end);
    const [from, to] = [end - content.trimStart().length, start + content.trimEnd().length];
    if (from >= to) continue;
    result += text.slice(done, from) + "x".repeat(to - from);
    done = to;
  }
  return result + text.slice(done);
}

export class Layout {
  readonly text: string;
  /** The masked text, with spaces for its comments. Offsets are the same in all three. */
  readonly #bare: string;
  readonly #comments: Span[] = [];

  constructor(text: string) {
    this.text = text;
    this.#bare = masked(text).replace(/(?<![^\s])#[^\n]*/g, (comment: string, start: number) => {
      this.#comments.push({ start, end: start + comment.length });
      return " ".repeat(comment.length);
    });
  }

  lineStart(at: number): number {
    return at === 0 ? 0 : this.#bare.lastIndexOf("\n", at - 1) + 1;
  }

  lineEnd(at: number): number {
    const end = this.#bare.indexOf("\n", at);
    return end < 0 ? this.text.length : end;
  }

  column(at: number): number {
    return at - this.lineStart(at);
  }

  startsLine(at: number): boolean {
    return this.#bare.slice(this.lineStart(at), at).trim() === "";
  }

  /** The end of the last thing before `at` that is no comment, or 0. */
  endBefore(at: number): number {
    return this.#bare.slice(0, at).trimEnd().length;
  }

  /** The start of the next thing that is no comment. */
  startAfter(at: number): number {
    return this.text.length - this.#bare.slice(at).trimStart().length;
  }

  scalarAt(start: number): Span {
    return { start, end: start + /^x*/.exec(this.#bare.slice(start))![0].length };
  }

  commentsIn({ start, end }: Span): Span[] {
    return this.#comments.filter((comment) => comment.start >= start && comment.start < end);
  }

  /** Whether it is written between brackets or braces. */
  isFlow({ at }: List | Mapping): boolean {
    return "[{".includes(this.#bare[at]);
  }

  /** Each item with its dash, or each key with its value. */
  entries(collection: List | Mapping): Span[] {
    return this.isFlow(collection) ? this.#flowEntries(collection.at) : this.#blockEntries(collection);
  }

  #flowEntries(at: number): Span[] {
    const entries: Span[] = [];
    const marks = /[[\]{},]/g;
    let from = marks.lastIndex = at + 1;
    for (let depth = 0, mark; depth >= 0 && (mark = marks.exec(this.#bare));) {
      if (mark[0] !== ",") depth += "[{".includes(mark[0]) ? 1 : -1;
      if (depth >= 0 && (depth > 0 || mark[0] !== ",")) continue;
      const entry = { start: this.startAfter(from), end: this.endBefore(mark.index) };
      if (entry.start < entry.end) entries.push(entry);
      from = marks.lastIndex;
    }
    return entries;
  }

  #blockEntries({ kind, at }: List | Mapping): Span[] {
    const column = this.column(at);
    const entries: { start: number; end: number }[] = [];
    for (let from = at; from < this.text.length; from = this.lineEnd(from) + 1) {
      const start = from + this.#bare.slice(from, this.lineEnd(from)).search(/\S/);
      if (start < from) continue;
      const line = this.#bare.slice(start, this.lineEnd(start)).trimEnd();
      const indent = this.column(start);
      // A list may stand as far left as the key that it belongs to.
      const isInside = indent > column || (indent === column && kind === "map" && DASH.test(line));
      const isNext = indent === column && DASH.test(line) === (kind === "list") && !/^(---|\.\.\.)/.test(line);
      if (isInside && entries.length > 0) entries.at(-1)!.end = start + line.length;
      else if (isNext) entries.push({ start, end: start + line.length });
      else break;
    }
    return entries;
  }
}
