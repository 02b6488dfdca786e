/** The parameters of SVCB and HTTPS records (RFC 9460). */
import { quote, TextError } from "../../text/errors.ts";
import { printIp } from "../address.ts";
import { bigEndian, concat, fromBase64, toBase64 } from "../bytes.ts";
import { printString, unescapeText } from "../escapes.ts";
import { parseInteger } from "../protocol.ts";
import { WireError } from "../wire/wire_error.ts";
import { counted, type Kind, WireCursor } from "./cursor.ts";
import { ipv4Bytes, ipv6Bytes } from "./kinds.ts";

interface Param {
  parse(value: string): ArrayLike<number>;
  print(wire: WireCursor): string;
}

const opaque: Param = { parse: unescapeText, print: (wire) => wire.done ? "" : printString(wire.rest()) };

const flag: Param = {
  parse(value) {
    if (value !== "") throw new TextError("this parameter takes no value: remove it");
    return [];
  },
  print: () => "",
};

function addresses(parse: (text: string) => number[], size: number): Param {
  return {
    parse: (value) => value.split(",").flatMap(parse),
    print: (wire) => wire.each(() => printIp(wire.take(size))).join(","),
  };
}

const COMMA = 0x2c;
const BACKSLASH = 0x5c;

/** A list whose commas and backslashes are escaped once more inside the string (appendix A.1). */
const protocols: Param = {
  parse(value) {
    const bytes = unescapeText(value);
    const items: number[][] = [[]];
    for (let i = 0; i < bytes.length; i++) {
      if (bytes[i] === COMMA) items.push([]);
      else items.at(-1)!.push(bytes[i] === BACKSLASH && i + 1 < bytes.length ? bytes[++i] : bytes[i]);
    }
    if (items.some((item) => item.length === 0)) {
      throw new TextError("alpn has an empty item: write it like alpn=h2,h3");
    }
    return items.flatMap(counted);
  },
  print: (wire) =>
    printString(
      wire.each(
        () => [COMMA, ...[...wire.counted()].flatMap((b) => b === COMMA || b === BACKSLASH ? [BACKSLASH, b] : [b])],
      )
        .flat().slice(1),
    ),
};

function mandatoryKeys(value: string): number[] {
  const keys = value.split(",").map(keyCode).sort((a, b) => a - b);
  if (keys.includes(0) || new Set(keys).size < keys.length) {
    throw new TextError("mandatory must list other keys, each once");
  }
  return keys;
}

/** In the order of their key numbers. */
const PARAMS: [string, Param][] = [
  ["mandatory", {
    parse: (value) => mandatoryKeys(value).flatMap((key) => bigEndian(key, 2)),
    print: (wire) => wire.each(() => keyName(wire.integer(2))).join(","),
  }],
  ["alpn", protocols],
  ["no-default-alpn", flag],
  ["port", { parse: (value) => bigEndian(parseInteger(value, 0xffff), 2), print: (wire) => String(wire.integer(2)) }],
  ["ipv4hint", addresses(ipv4Bytes, 4)],
  ["ech", { parse: fromBase64, print: (wire) => toBase64(wire.rest()) }],
  ["ipv6hint", addresses(ipv6Bytes, 16)],
  ["dohpath", opaque],
  ["ohttp", flag],
];

function keyName(code: number): string {
  return PARAMS[code]?.[0] ?? `key${code}`;
}

function keyCode(text: string): number {
  const known = PARAMS.findIndex(([name]) => name === text.toLowerCase());
  if (known >= 0) return known;
  if (/^key\d+$/i.test(text)) return parseInteger(text.slice(3), 0xffff);
  throw new TextError(`${quote(text)} is not a parameter: use ${PARAMS.map(([name]) => name).join(", ")} or keyNNN`);
}

function printValue(code: number, bytes: Uint8Array): string {
  const wire = new WireCursor(bytes);
  const text = (PARAMS[code]?.[1] ?? opaque).print(wire);
  if (!wire.done) throw new WireError(`the value of ${keyName(code)} is too long`);
  return text;
}

export const serviceParams: Kind = {
  form: "words",
  parse(text) {
    const values = new Map<number, ArrayLike<number>>();
    for (const item of text.rest()) {
      const key = item.split("=", 1)[0];
      const code = keyCode(key);
      if (values.has(code)) throw new TextError(`${quote(key)} is given twice: keep one`);
      const value = (/^key/i.test(key) ? opaque : PARAMS[code][1]).parse(item.slice(key.length + 1));
      try {
        printValue(code, Uint8Array.from(value));
      } catch {
        throw new TextError(`these bytes are no value for ${keyName(code)}: correct them, or use that name`);
      }
      values.set(code, value);
    }
    if (values.has(keyCode("no-default-alpn")) && !values.has(keyCode("alpn"))) {
      throw new TextError("no-default-alpn leaves no protocol: add alpn");
    }
    const mandatory = Array.from(values.get(0) ?? []);
    for (let i = 0; i < mandatory.length; i += 2) {
      const code = mandatory[i] * 256 + mandatory[i + 1];
      if (!values.has(code)) throw new TextError(`${keyName(code)} is listed as mandatory but is not there: add it`);
    }
    const sorted = [...values].sort(([a], [b]) => a - b);
    return concat(sorted.flatMap(([code, value]) => [bigEndian(code, 2), bigEndian(value.length, 2), value]));
  },
  print: (wire) =>
    wire.each(() => {
      const code = wire.integer(2);
      const value = printValue(code, wire.counted(2));
      return value === "" ? keyName(code) : `${keyName(code)}=${value}`;
    }).join(" "),
};
