/** Changes a file by offsets in its clean text, and leaves every other byte as it was saved. */
import { concat, utf8 } from "../../dns/bytes.ts";
import { encodingOf } from "../../text/text_file.ts";

/** Puts `text` in the place of the range. Its line ends are `\n`, and it is ASCII outside of double quotes. */
export interface Splice {
  readonly from: number;
  readonly to: number;
  readonly text: string;
}

/** The text before it is cleaned, and the way back to bytes. */
interface Saved {
  readonly text: string;
  encode(text: string): Uint8Array;
}

const LINE_END = /\r{1,2}\n|\r|\n/;

/** As YAML and JSON write a character between double quotes. */
export function unicodeEscape(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

function asSaved(bytes: Uint8Array): Saved {
  const encoding = encodingOf(bytes);
  if (encoding === "utf-8") return { text: new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes), encode: utf8 };
  const shifts = { "utf-16le": [0, 8], "utf-16be": [8, 0], "windows-1252": [0] }[encoding];
  const size = shifts.length;
  return {
    text: Array.from(
      { length: bytes.length / size },
      (_, unit) => String.fromCharCode(shifts.reduce((code, shift, i) => code | bytes[unit * size + i] << shift, 0)),
    ).join(""),
    encode: (text) =>
      Uint8Array.from(
        { length: text.length * size },
        (_, i) => text.charCodeAt(Math.floor(i / size)) >> shifts[i % size],
      ),
  };
}

/** Where an offset in the clean text is in the saved one, which may have a byte-order mark and longer line ends. */
function savedOffset(saved: string, offset: number): number {
  let at = offset + /^\ufeff*/.exec(saved)![0].length;
  for (const { index, 0: ending } of saved.matchAll(/\r{1,2}\n/g)) {
    if (index >= at) break;
    at += ending.length - 1;
  }
  return at;
}

/** The splices are in order, and do not overlap. */
export function spliced(bytes: Uint8Array, splices: readonly Splice[]): Uint8Array {
  const { text: saved, encode } = asSaved(bytes);
  const lineEnd = LINE_END.exec(saved)?.[0] ?? "\n";
  const isCodePage = encodingOf(bytes) === "windows-1252";
  const byteOffset = (offset: number): number => encode(saved.slice(0, savedOffset(saved, offset))).length;
  const parts: Uint8Array[] = [];
  let done = 0;
  for (const { from, to, text } of splices) {
    const written = isCodePage ? text.replace(/[^\0-\x7f]/g, unicodeEscape) : text;
    parts.push(bytes.subarray(done, byteOffset(from)), encode(written.replaceAll("\n", lineEnd)));
    done = byteOffset(to);
  }
  return concat([...parts, bytes.subarray(done)]);
}
