/** The least change to a text that adds or removes an entry. Each removal undoes its insertion byte for byte. */
import type { List, Mapping } from "../tree/tree.ts";
import type { Span } from "../tree/yaml.ts";
import type { Layout } from "./layout.ts";
import type { Splice } from "./saved_file.ts";

export function insertion(at: number, text: string): Splice[] {
  return [{ from: at, to: at, text }];
}

function cut(from: number, to: number): Splice {
  return { from, to, text: "" };
}

export function indented(lines: readonly string[], column: number): string {
  return lines.map((line) => `\n${" ".repeat(column)}${line}`).join("");
}

/** Between brackets, the entry gets a line of its own if its neighbour has one. */
export function insertInFlow(layout: Layout, collection: List | Mapping, index: number, text: string): Splice[] {
  const entries = layout.entries(collection);
  const neighbour = entries[index] ?? entries.at(-1);
  if (!neighbour) return insertion(collection.at + 1, text);
  const gap = layout.startsLine(neighbour.start)
    ? `\n${layout.text.slice(layout.lineStart(neighbour.start), neighbour.start)}`
    : " ";
  return index < entries.length
    ? insertion(neighbour.start, `${text},${gap}`)
    : insertion(neighbour.end, `,${gap}${text}`);
}

export function removeFromFlow(layout: Layout, collection: List | Mapping, index: number): Splice[] {
  const entries = layout.entries(collection);
  const [before, entry, after] = [entries[index - 1], entries[index], entries[index + 1]];
  const ownComma = layout.text[layout.startAfter(entry.end)] === "," ? layout.startAfter(entry.end) : undefined;
  const whole = after
    ? { start: entry.start, end: after.start }
    : before
    ? { start: before.end, end: entry.end }
    : { start: entry.start, end: ownComma === undefined ? entry.end : ownComma + 1 };
  if (layout.commentsIn(whole).length === 0) return [cut(whole.start, whole.end)];
  const comma = ownComma ?? (before && layout.startAfter(before.end));
  const rest = [
    ...around(layout, entry, layout.column(entry.start)),
    ...comma === undefined ? [] : [cut(comma, comma + 1)],
  ];
  return rest.sort((a, b) => a.from - b.from);
}

/** Takes out all of `span` but its comments, each of which is left on a line of its own. */
function around(layout: Layout, span: Span, column: number): Splice[] {
  const comments = layout.commentsIn(span);
  const lineBreak = indented([""], column);
  return [...comments, undefined].map((comment, i) => ({
    from: comments[i - 1]?.end ?? span.start,
    to: comment?.start ?? span.end,
    text: i > 0 && (comment || comments[i - 1].end < span.end) ? lineBreak : "",
  }));
}

const BEFORE_BLANK_LINE = /^\n[ \t]*\n/;
const AT_THE_END = /^\n?$/;

function followsBlankLine(layout: Layout, { start }: Span): boolean {
  return layout.text.endsWith("\n\n", layout.lineStart(start));
}

/** The entry goes above the comments of the next one, and is set apart by a blank line if the others are. */
export function insertInBlock(
  layout: Layout,
  collection: List | Mapping,
  index: number,
  lines: readonly string[],
): Splice[] {
  const column = layout.column(collection.at);
  const text = indented(lines, column);
  const before = layout.entries(collection)[index - 1];
  if (!before) {
    const [keyEnd, lineStart] = [layout.endBefore(collection.at), layout.lineStart(collection.at)];
    if (keyEnd > 0) return insertion(layout.lineEnd(keyEnd), text);
    return lineStart > 0 ? insertion(lineStart - 1, text) : insertion(0, `${text.slice(1)}\n`);
  }
  let at = layout.lineEnd(before.end);
  at += new RegExp(`^(\\n {${column + 1},}#[^\\n]*)*`).exec(layout.text.slice(at))![0].length;
  const rest = layout.text.slice(at);
  const isApart = BEFORE_BLANK_LINE.test(rest) || (AT_THE_END.test(rest) && followsBlankLine(layout, before));
  return insertion(at, isApart ? `\n${text}` : text);
}

export function removeFromBlock(layout: Layout, entry: Span, keepsComments: boolean): Splice[] {
  const [start, end] = [layout.lineStart(entry.start), layout.lineEnd(entry.end)];
  const lines = { start: entry.start, end };
  if (keepsComments && layout.commentsIn(lines).length > 0) return around(layout, lines, layout.column(entry.start));
  if (start === 0) return [cut(0, Math.min(end + 1, layout.text.length))];
  const rest = layout.text.slice(end);
  const isApart = followsBlankLine(layout, entry) && (BEFORE_BLANK_LINE.test(rest) || AT_THE_END.test(rest));
  return [cut(start - (isApart ? 2 : 1), end)];
}
