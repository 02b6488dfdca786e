/** The backslash escapes of RFC 1035 section 5.1, shared by names and character strings. */
import { quote, TextError } from "../text/errors.ts";
import { utf8 } from "./bytes.ts";

export function decimalEscape(byte: number): string {
  return `\\${String(byte).padStart(3, "0")}`;
}

/** Resolves `\X` and `\DDD`. Other characters become UTF-8. */
export function unescapeText(text: string): number[] {
  const bytes: number[] = [];
  for (let i = 0; i < text.length; i++) {
    if (text[i] === "\\") {
      const digits = /^\d{1,3}/.exec(text.slice(++i, i + 3))?.[0];
      if (i === text.length || (digits && (digits.length < 3 || Number(digits) > 255))) {
        throw new TextError(`${quote(text)} has a broken escape: write \\000 to \\255, or \\\\ for a backslash`);
      }
      if (digits) {
        bytes.push(Number(digits));
        i += 2;
        continue;
      }
    }
    const code = text.codePointAt(i)!;
    if (code < 0x80) bytes.push(code);
    else bytes.push(...utf8(String.fromCodePoint(code)));
    if (code > 0xffff) i++;
  }
  return bytes;
}

/** Bytes as a quoted character string, in ASCII. */
export function printString(bytes: Iterable<number>): string {
  let text = "";
  for (const byte of bytes) {
    const char = String.fromCharCode(byte);
    text += byte < 0x20 || byte > 0x7e ? decimalEscape(byte) : char === '"' || char === "\\" ? `\\${char}` : char;
  }
  return `"${text}"`;
}

/** Plain text in the form that `unescapeText` reads back unchanged. */
export function escapeLiteral(text: string): string {
  return text.replaceAll("\\", "\\\\");
}
