/** The field kinds that many record types share. */
import { quote, TextError } from "../../text/errors.ts";
import { parseIp, parseIpv4, parseIpv6, printIp } from "../address.ts";
import { bigEndian, concat, fromBase32Hex, fromBase64, fromHex, toBase32Hex, toBase64, toHex } from "../bytes.ts";
import { printString, unescapeText } from "../escapes.ts";
import { nameToWire, parseName, printName } from "../name.ts";
import { codeIn, parseInteger, parseSeconds } from "../protocol.ts";
import { WireError } from "../wire/wire_error.ts";
import { counted, type Kind, type TextCursor } from "./cursor.ts";

const MAX_U32 = 2 ** 32 - 1;
const MAX_STRING = 255;

/** A number of `size` bytes, which may also be written as one of `names`. */
export function integer(size: number, names: Record<string, number> = {}): Kind {
  const max = 256 ** size - 1;
  return {
    size,
    parse(text) {
      const word = text.take();
      return bigEndian(codeIn(names, word, /^(\d+)$/, max) ?? parseInteger(word, max), size);
    },
    print: (wire) => String(wire.integer(size)),
  };
}

export const u8: Kind = integer(1);
export const u16: Kind = integer(2);
export const u32: Kind = integer(4);
export const seconds: Kind = { ...u32, parse: (text) => bigEndian(parseSeconds(text.take(), MAX_U32), 4) };

export const algorithm: Kind = integer(1, {
  RSAMD5: 1,
  DH: 2,
  DSA: 3,
  RSASHA1: 5,
  "DSA-NSEC3-SHA1": 6,
  "RSASHA1-NSEC3-SHA1": 7,
  RSASHA256: 8,
  RSASHA512: 10,
  "ECC-GOST": 12,
  ECDSAP256SHA256: 13,
  ECDSAP384SHA384: 14,
  ED25519: 15,
  ED448: 16,
  INDIRECT: 252,
  PRIVATEDNS: 253,
  PRIVATEOID: 254,
});

/** RFC 4034 section 3.2: YYYYMMDDHHmmSS in UTC, or seconds since 1970. */
export const time: Kind = {
  size: 4,
  parse(text) {
    const word = text.take();
    if (word.length !== 14) return bigEndian(parseInteger(word, MAX_U32), 4);
    const value = Date.parse(word.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$/, "$1-$2-$3T$4:$5:$6Z")) / 1000;
    if (!(value >= 0) || printTime(value) !== word) {
      throw new TextError(`${quote(word)} is not a time: write YYYYMMDDHHmmSS`);
    }
    return bigEndian(value % 2 ** 32, 4);
  },
  print: (wire) => printTime(wire.integer(4)),
};

function printTime(value: number): string {
  return new Date(value * 1000).toISOString().replace(/\D/g, "").slice(0, 14);
}

/** For text that holds an address with more around it: a scheme, a port, a prefix length or leading zeros. */
export function addressCure(text: string): string | undefined {
  const bare = /^(?:\w+:\/\/)?(?:\[([^\]]+)\]|([\d.]+)(?![^:/])|([^/%]+))/.exec(text)?.slice(1).find(Boolean) ?? "";
  const address = bare.includes(":") ? bare : bare.replace(/\b0+(?=\d)/g, "");
  return parseIp(address) && `a record holds only the plain address, so write ${quote(address)}`;
}

export function ipv4Bytes(text: string): number[] {
  const bytes = parseIpv4(text);
  if (bytes) return bytes;
  const cure = parseIpv6(text)
    ? "an IPv6 address needs the type AAAA"
    : addressCure(text) ?? "write four numbers from 0 to 255, such as 10.0.0.1";
  throw new TextError(`${quote(text)} is not an IPv4 address: ${cure}`);
}

export function ipv6Bytes(text: string): number[] {
  const bytes = parseIpv6(text);
  if (bytes) return bytes;
  const cure = parseIpv4(text)
    ? "an IPv4 address needs the type A"
    : addressCure(text) ?? "write one such as 2001:db8::1";
  throw new TextError(`${quote(text)} is not an IPv6 address: ${cure}`);
}

export const ipv4: Kind = { parse: (text) => ipv4Bytes(text.take()), print: (wire) => printIp(wire.take(4)) };
export const ipv6: Kind = { parse: (text) => ipv6Bytes(text.take()), print: (wire) => printIp(wire.take(16)) };

export const name: Kind = {
  size: "name",
  parse: (text) => nameToWire(parseName(text.take(), text.origin)),
  print: (wire) => printName(wire.name()),
};

export const string: Kind = {
  size: "string",
  form: "text",
  parse: (text) => counted(unescapeText(text.take())),
  print: (wire) => printString(wire.counted()),
};

/** One or more strings. A long one is split by bytes, which readers of TXT join again. */
export const strings: Kind = {
  form: "texts",
  parse(text) {
    const parts: number[][] = [];
    do {
      const bytes = unescapeText(text.take());
      for (let at = 0; at === 0 || at < bytes.length; at += MAX_STRING) {
        parts.push(counted(bytes.slice(at, at + MAX_STRING)));
      }
    } while (!text.done);
    return concat(parts);
  },
  print: (wire) => [wire.counted(), ...wire.each(() => wire.counted())].map(printString).join(" "),
};

/** Text without a length byte, which runs to the end of the data. */
export const tail: Kind = {
  form: "text",
  parse: (text) => unescapeText(text.take()),
  print: (wire) => printString(wire.rest()),
};

/** A string that is printed without quotes, and must look like `pattern`. */
export function word(pattern: RegExp, wanted: string): Kind {
  return {
    parse(text) {
      const value = text.take();
      if (!pattern.test(value)) throw new TextError(`${quote(value)} is not allowed: write ${wanted}`);
      return counted(unescapeText(value));
    },
    print(wire) {
      const value = String.fromCharCode(...wire.counted());
      if (!pattern.test(value)) throw new WireError(`a field is not ${wanted}`);
      return value;
    },
  };
}

function joined(text: TextCursor): string {
  return text.take() + [...text.rest()].join("");
}

export function nonEmpty(bytes: Uint8Array): Uint8Array {
  if (bytes.length === 0) throw new WireError("a field is empty");
  return bytes;
}

export const hex: Kind = {
  form: "words",
  parse: (text) => fromHex(joined(text)),
  print: (wire) => toHex(nonEmpty(wire.rest())),
};

export function readBase64(word: string, text: TextCursor): Uint8Array {
  if (word.length % 4 !== 0) text.suspect("this base64 is cut short: copy all of it, with any = at its end");
  return fromBase64(word);
}

/** Hexadecimal after the number of a hash, whose digests have the size that `sizes` gives. */
export function digest(sizes: Readonly<Record<number, number>>): Kind {
  return {
    ...hex,
    parse(text) {
      const size = sizes[Number(text.current!.text)];
      const bytes = hex.parse(text);
      if (size !== undefined && size !== bytes.length) {
        text.suspect(
          `a digest of this type has ${2 * size} digits, not ${2 * bytes.length}: copy all of it, or correct the type`,
        );
      }
      return bytes;
    },
  };
}

export const base64: Kind = {
  form: "words",
  parse: (text) => readBase64(joined(text), text),
  print: (wire) => toBase64(nonEmpty(wire.rest())),
};

/** RFC 5155 section 3.3: hexadecimal, or "-" for none. */
export const salt: Kind = {
  parse(text) {
    const value = text.take();
    return counted(value === "-" ? [] : fromHex(value));
  },
  print: (wire) => toHex(wire.counted()) || "-",
};

export const base32: Kind = {
  parse: (text) => counted(fromBase32Hex(text.take())),
  print: (wire) => toBase32Hex(nonEmpty(wire.counted())),
};

/** `count` groups of `size` bytes in hexadecimal, such as a MAC address. */
export function hexGroups(count: number, size: number, separator: string): Kind {
  const print = (bytes: Uint8Array): string => toHex(bytes).match(new RegExp(`.{${2 * size}}`, "g"))!.join(separator);
  return {
    parse(text) {
      const value = text.take();
      const groups = value.split(separator);
      if (groups.length !== count || groups.some((group) => group === "" || group.length > 2 * size)) {
        throw new TextError(`${quote(value)} is not allowed: write it like ${print(new Uint8Array(count * size))}`);
      }
      return fromHex(groups.map((group) => group.padStart(2 * size, "0")).join(""));
    },
    print: (wire) => print(wire.take(count * size)),
  };
}

/** A last field that may be left out. */
export function optional(kind: Kind): Kind {
  return {
    form: kind.form,
    parse: (text) => text.done ? [] : kind.parse(text),
    print: (wire) => wire.done ? "" : kind.print(wire),
  };
}

/** A bit for each number, the most significant bit first. */
export function toBitmap(numbers: readonly number[]): number[] {
  const bytes = new Array<number>((numbers.reduce((a, b) => Math.max(a, b), -1) >> 3) + 1).fill(0);
  for (const number of numbers) bytes[number >> 3] |= 0x80 >> (number & 7);
  return bytes;
}

export function fromBitmap(bytes: Uint8Array): number[] {
  return [...bytes].flatMap((byte, i) =>
    [0, 1, 2, 3, 4, 5, 6, 7].filter((bit) => byte & (0x80 >> bit)).map((bit) => 8 * i + bit)
  );
}

/** The windowed bitmap of RFC 4034 section 4.1.2. */
export function toTypeBitmap(types: readonly number[]): number[] {
  return [...new Set(types.map((type) => type >> 8))].sort((a, b) => a - b).flatMap((window) => [
    window,
    ...counted(toBitmap(types.filter((type) => type >> 8 === window).map((type) => type & 0xff))),
  ]);
}
