/**
 * A name is held as ASCII text without its final dot, and the root as "". Any byte that is special in
 * a zone file is held as `\DDD`, a dot inside a label included. So every "." is a label boundary, and
 * plain string operations compare names, lower their case and find their parents.
 */
import { quote, TextError } from "../text/errors.ts";
import { decimalEscape, unescapeText } from "./escapes.ts";
import { WireError } from "./wire/wire_error.ts";

/** RFC 1035 section 2.3.4. */
export const MAX_LABEL = 63;
export const MAX_NAME = 255;
/** The top bits of a length byte that make it a compression pointer (RFC 1035 section 4.1.4). */
export const POINTER = 0xc0;

const SPECIAL = '."\\();@$';
/** For each byte, its lower-case character code, or 0 where the byte is spelled as an escape. */
export const LOWER_CODE: Uint8Array = new Uint8Array(256);

for (let byte = 0x21; byte <= 0x7e; byte++) {
  const char = String.fromCharCode(byte);
  if (!SPECIAL.includes(char)) LOWER_CODE[byte] = char.toLowerCase().charCodeAt(0);
}

function spell(byte: number): string {
  return LOWER_CODE[byte] === 0 ? decimalEscape(byte) : String.fromCharCode(byte);
}

const ORDINARY = /^[\w*-]{1,63}(?:\.[\w*-]{1,63}){0,126}$/;

function toPunycode(label: string): string {
  try {
    // The URL parser is the web's implementation of UTS 46. The suffix keeps digits from reading as IPv4.
    if (!/[/:?#@\\%]/.test(label)) return new URL(`http://${label}.x`).hostname.slice(0, -2);
  } catch { /* reported below */ }
  throw new TextError(`${quote(label)} has no punycode form: remove its unusual characters`);
}

function parseLabel(label: string, name: string): string {
  if (/[\s"\p{Cc}]/u.test(label.replace(/\\[^]/g, ""))) {
    throw new TextError(
      `${quote(name)} has a space, a quote or a control character in it: remove it, or write a space as \\032`,
    );
  }
  const bytes = unescapeText(/\P{ASCII}/u.test(label) ? toPunycode(label) : label);
  if (bytes.length === 0) throw new TextError(`${quote(name)} has an empty label: remove the extra dot`);
  if (bytes.length > MAX_LABEL) {
    throw new TextError(`${quote(name)} has a label of ${bytes.length} bytes: shorten it to ${MAX_LABEL} at most`);
  }
  return bytes.map(spell).join("");
}

/** The size of a name on the wire, uncompressed. */
export function wireSize(name: string): number {
  return name === "" ? 1 : (name.includes("\\") ? name.replace(/\\.../g, "x") : name).length + 2;
}

/**
 * Reads a name as people type it, and keeps its case. Without a final dot it is relative to `origin`.
 * An origin of null means that none is known, and a relative name is then an error.
 */
export function parseName(text: string, origin: string | null = ""): string {
  if (text === ".") return "";
  if (text === "") throw new TextError('the name is empty: write a name, or "." for the root');
  let absolute = text.endsWith(".");
  let name = absolute ? text.slice(0, -1) : text;
  if (text === "@") name = "";
  else if (!ORDINARY.test(name)) {
    if (text.length > 4 * MAX_NAME) {
      throw new TextError(`${quote(text)} is too long: a name has ${MAX_NAME} bytes at most`);
    }
    const labels = text.replace(/\\[\\.]/g, (escape) => decimalEscape(escape.charCodeAt(1))).split(
      /[.\u3002\uff0e\uff61]/,
    );
    absolute = labels.at(-1) === "";
    name = (absolute ? labels.slice(0, -1) : labels).map((label) => parseLabel(label, text)).join(".");
  }
  if (!absolute) {
    if (origin === null) {
      throw new TextError(`${quote(text)} is relative to nothing: add a line such as "$ORIGIN app.test." above`);
    }
    name = joinNames(name, origin);
  }
  if (wireSize(name) > MAX_NAME) {
    throw new TextError(`${quote(text)} is ${wireSize(name)} bytes long: shorten it to ${MAX_NAME} at most`);
  }
  return name;
}

/** A name as a zone file spells it, with the final dot. */
export function printName(name: string): string {
  const text = name.replace(/\\(\d{3})/g, (escape, digits: string) => {
    const char = String.fromCharCode(Number(digits));
    return SPECIAL.includes(char) ? `\\${char}` : escape;
  });
  return `${text}.`;
}

/** A name for messages and logs: without the final dot, unless it is the root. */
export function showName(name: string): string {
  return name === "" ? "." : printName(name).slice(0, -1);
}

export function joinNames(prefix: string, suffix: string): string {
  return prefix === "" || suffix === "" ? prefix + suffix : `${prefix}.${suffix}`;
}

export function labelsOf(name: string): string[] {
  return name === "" ? [] : name.split(".");
}

/** The root is its own parent. */
export function parentOf(name: string): string {
  const dot = name.indexOf(".");
  return dot < 0 ? "" : name.slice(dot + 1);
}

/** Whether `name` is `ancestor` or below it. Both must be in the same case. */
export function isWithin(name: string, ancestor: string): boolean {
  return ancestor === "" || name === ancestor ||
    (name.endsWith(ancestor) && name[name.length - ancestor.length - 1] === ".");
}

export function nameToWire(name: string): number[] {
  // Each label's length is counted up in its place, while its bytes go in behind it.
  const wire = [0];
  for (let i = 0, lengthAt = 0; i < name.length; i++) {
    if (name[i] === ".") lengthAt = wire.push(0) - 1;
    else {
      wire.push(name[i] === "\\" ? Number(name.slice(i + 1, (i += 3) + 1)) : name.charCodeAt(i));
      wire[lengthAt]++;
    }
  }
  if (name !== "") wire.push(0);
  return wire;
}

/** A key that sorts, as a string, in the canonical order of RFC 4034 section 6.1. */
export function canonicalKey(name: string): string {
  return labelsOf(name.toLowerCase()).reverse()
    .map((label) => `${String.fromCharCode(...unescapeText(label).map((byte) => byte + 1))}\0`).join("");
}

/** Reads the name at `start`, following pointers. `end` is where the bytes after it begin. */
export function readName(bytes: Uint8Array, start: number): { name: string; end: number } {
  let name = "";
  let size = 1;
  let end = -1;
  let jumps = 0;
  for (let at = start;;) {
    if (at >= bytes.length) throw new WireError("a name runs past the end");
    const length = bytes[at];
    if (length === 0) return { name, end: end < 0 ? at + 1 : end };
    if (length >= POINTER) {
      const target = ((length - POINTER) << 8) | bytes[at + 1];
      // A name has at most 127 labels, so more jumps than that are a loop or an attempt to waste time.
      if (at + 1 >= bytes.length || target >= at || ++jumps > 127) throw new WireError("a name has a bad pointer");
      if (end < 0) end = at + 2;
      at = target;
      continue;
    }
    size += length + 1;
    if (length > MAX_LABEL || size > MAX_NAME) throw new WireError("a name or label is too long");
    if (at + length >= bytes.length) throw new WireError("a name runs past the end");
    if (name !== "") name += ".";
    for (const last = at + length; at < last;) name += spell(bytes[++at]);
    at++;
  }
}
