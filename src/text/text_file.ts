/** Turns a file into clean text, however it was saved. Every format is read through here. */
import { messageOf, quote, TextError } from "./errors.ts";
import { MAX_FILE_SIZE, TOO_LARGE } from "./limits.ts";
import { Source, unusableFile } from "./problems.ts";

/** Bytes 0x80 to 0x9f. Some versions of Node decode this code page as Latin-1, which differs only there. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

function decodeUtf16(bytes: Uint8Array, bigEndian: boolean): string {
  return new TextDecoder("utf-16le").decode(bigEndian ? bytes.map((_, i) => bytes[i ^ 1]) : bytes);
}

/** Western text has no long runs of accented letters, and does not look like UTF-8 that was read byte by byte. */
const NOT_WESTERN = /\P{ASCII}{4}|[\u00c2\u00c3][^\p{ASCII}\u00c0-\u00ff]/u;

/** Nothing in a file says which code page it has, so one that is plainly another is refused and not misread. */
function refuseOtherCodePages(text: string): string {
  const line = text.split("\n").findIndex((line) => NOT_WESTERN.test(line.replace(/^!.*|(^|\s)[#;].*/, "")));
  if (line >= 0) throw new TextError(`Line ${line + 1} is neither UTF-8 nor Windows-1252: save the file as UTF-8`);
  return text;
}

/** Which UTF-16 it is, if any. These formats start with ASCII, so a zero byte tells even without a byte-order mark. */
function utf16Of([first, second]: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? "utf-16be" : undefined;
}

function tryUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

export function encodingOf(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" | "windows-1252" {
  return utf16Of(bytes) ?? (tryUtf8(bytes) === undefined ? "windows-1252" : "utf-8");
}

function decodeWindows1252(bytes: Uint8Array): string {
  const units = Uint16Array.from(
    bytes,
    (byte) => byte >= 0x80 && byte < 0xa0 ? WINDOWS_1252.charCodeAt(byte - 0x80) : byte,
  );
  return refuseOtherCodePages(new TextDecoder("utf-16le").decode(units));
}

function decode(bytes: Uint8Array): string {
  const utf16 = utf16Of(bytes);
  return utf16 ? decodeUtf16(bytes, utf16 === "utf-16be") : tryUtf8(bytes) ?? decodeWindows1252(bytes);
}

const DOS_END_OF_FILE = "\x1a";

export function cleanText(content: string | Uint8Array): string {
  const text = (typeof content === "string" ? content : decode(content)).replace(/^\ufeff+/, "").replace(
    /\r{1,2}\n|\r/g,
    "\n",
  );
  return text.endsWith(DOS_END_OF_FILE) ? text.slice(0, -1) : text;
}

/** Gives the content of a file, or throws an error that says why not. */
export type ReadFile = (path: string) => string | Uint8Array;

/** The path of a file that the file `from` names. */
export function besideFile(from: string, path: string): string {
  if (/^([/\\~]|[a-z]:[/\\])/i.test(path)) return path;
  return from.slice(0, Math.max(from.lastIndexOf("/"), from.lastIndexOf("\\")) + 1) + path;
}

/** Reads a file that another one names. Any failure becomes a `TextError`. */
export function readNamedFile(path: string, readFile: ReadFile | undefined): string {
  if (!readFile) {
    throw new TextError(`Cannot read ${quote(path)} from here: use loadRegistry(), or pass the readFile option`);
  }
  try {
    const content = readFile(path);
    if (content.length > MAX_FILE_SIZE) throw new Error(TOO_LARGE);
    return cleanText(content);
  } catch (error) {
    throw new TextError(`Cannot read ${quote(path)}. ${messageOf(error)}`);
  }
}

export function sourceOf(file: string, content: string | Uint8Array): Source {
  if (content.length > MAX_FILE_SIZE) throw unusableFile(file, TOO_LARGE);
  try {
    return new Source(file, cleanText(content));
  } catch (error) {
    throw error instanceof TextError ? unusableFile(file, error.message) : error;
  }
}
