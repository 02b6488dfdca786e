/** The parameters of SVCB and HTTPS records (RFC 9460). */
import { quote, TextError } from "../../text/errors.ts";
import { printIp } from "../address.ts";
import { bigEndian, concat, toBase64, utf8 } from "../bytes.ts";
import { printString, unescapeText } from "../escapes.ts";
import { parseInteger } from "../protocol.ts";
import { WireError } from "../wire/wire_error.ts";
import { counted, type Kind, type TextCursor, WireCursor } from "./cursor.ts";
import { ipv4Bytes, ipv6Bytes, readBase64 } from "./kinds.ts";

interface Param {
  parse(value: string, text: TextCursor): ArrayLike<number>;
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
const COLON = 0x3a;
const BACKSLASH = 0x5c;

/** A list whose commas and backslashes are escaped once more inside the string (appendix A.1). */
function parseList(value: string, example: string): number[][] {
  const bytes = unescapeText(value);
  const items: number[][] = [[]];
  for (let i = 0; i < bytes.length; i++) {
    if (bytes[i] === COMMA) items.push([]);
    else items.at(-1)!.push(bytes[i] === BACKSLASH && i + 1 < bytes.length ? bytes[++i] : bytes[i]);
  }
  if (items.some((item) => item.length === 0)) {
    throw new TextError(`${example.split("=")[0]} has an empty item: write it like ${example}`);
  }
  return items;
}

function printList(items: readonly Iterable<number>[]): string {
  const escaped = (byte: number): number[] => byte === COMMA || byte === BACKSLASH ? [BACKSLASH, byte] : [byte];
  return printString(items.flatMap((item) => [COMMA, ...[...item].flatMap(escaped)]).slice(1));
}

const protocols: Param = {
  parse: (value) => parseList(value, "alpn=h2,h3").flatMap(counted),
  print: (wire) => printList(wire.each(() => wire.counted())),
};

/** RFC 9953. With no segment it is the root. */
const pathSegments: Param = {
  parse: (value) => value === "" ? [] : parseList(value, "docpath=dns,query").flatMap(counted),
  print: (wire) => wire.done ? "" : protocols.print(wire),
};

const groups: Param = {
  parse(value) {
    const numbers = value.split(",").map((group) => parseInteger(group, 0xffff));
    if (new Set(numbers).size < numbers.length) throw new TextError("a group is listed twice: keep one");
    return numbers.flatMap((group) => bigEndian(group, 2));
  },
  print: (wire) => wire.each(() => wire.integer(2)).join(","),
};

/** Transports, each with the percentage of queries that it is fit for. */
const weightedProtocols: Param = {
  parse: (value) =>
    parseList(value, "oots=do53:100,dot:10").flatMap((item) => {
      const colon = item.lastIndexOf(COLON);
      if (colon < 1) throw new TextError("oots takes a protocol and a weight: write it like oots=do53:100,dot:10");
      return [
        ...counted(item.slice(0, colon)),
        parseInteger(String.fromCharCode(...item.slice(colon + 1, colon + 9)), 100),
      ];
    }),
  print: (wire) => printList(wire.each(() => [...wire.counted(), COLON, ...utf8(String(wire.integer(1)))])),
};

/** RFC 9461 section 5. */
const uriTemplate: Param = {
  ...opaque,
  parse(value, text) {
    const bytes = unescapeText(value);
    if (!/^\/.*\{[^}]*\bdns\b/.test(new TextDecoder().decode(Uint8Array.from(bytes)))) {
      text.suspect(
        `dohpath has ${
          value === "" ? "no value" : "no path with the variable dns"
        }: write it like dohpath=/dns-query{?dns}`,
      );
    }
    return bytes;
  },
};

const echConfig: Param = {
  parse(value, text) {
    if (value === "") text.suspect("ech has no value: give it one in base64, or remove it");
    return readBase64(value, text);
  },
  print: (wire) => toBase64(wire.rest()),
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
  ["ech", echConfig],
  ["ipv6hint", addresses(ipv6Bytes, 16)],
  ["dohpath", uriTemplate],
  ["ohttp", flag],
  ["tls-supported-groups", groups],
  ["docpath", pathSegments],
  ["pvd", flag],
  ["oots", weightedProtocols],
];

/** Stored files hold the keys from here on as `keyNNN` with bytes that nothing checked, and such a file must load. */
const FIRST_ONCE_UNKNOWN = 9;

function keyName(code: number): string {
  return PARAMS[code]?.[0] ?? `key${code}`;
}

function keyCode(text: string): number {
  const known = PARAMS.findIndex(([name]) => name === text.toLowerCase());
  if (known >= 0) return known;
  if (/^key\d+$/i.test(text)) return parseInteger(text.slice(3), 0xffff);
  throw new TextError(`${quote(text)} is not a parameter: use ${PARAMS.map(([name]) => name).join(", ")} or keyNNN`);
}

/** Undefined for bytes that are no value of this key. */
function printValue(code: number, bytes: Uint8Array): string | undefined {
  const wire = new WireCursor(bytes);
  try {
    const text = (PARAMS[code]?.[1] ?? opaque).print(wire);
    return wire.done ? text : undefined;
  } catch (error) {
    if (error instanceof WireError) return undefined;
    throw error;
  }
}

function printParam(code: number, bytes: Uint8Array): string {
  const named = printValue(code, bytes);
  if (named === undefined && code < FIRST_ONCE_UNKNOWN) {
    throw new WireError(`the value of ${keyName(code)} is malformed`);
  }
  const [key, value] = named === undefined
    ? [`key${code}`, opaque.print(new WireCursor(bytes))]
    : [keyName(code), named];
  return value === "" ? key : `${key}=${value}`;
}

export const serviceParams: Kind = {
  form: "words",
  parse(text) {
    const values = new Map<number, ArrayLike<number>>();
    for (const item of text.rest()) {
      const key = item.split("=", 1)[0];
      const code = keyCode(key);
      if (values.has(code)) throw new TextError(`${quote(key)} is given twice: keep one`);
      const value = (/^key/i.test(key) ? opaque : PARAMS[code][1]).parse(item.slice(key.length + 1), text);
      if (printValue(code, Uint8Array.from(value)) === undefined) {
        const message = `these bytes are no value for ${keyName(code)}: correct them, or use that name`;
        if (code < FIRST_ONCE_UNKNOWN) throw new TextError(message);
        text.suspect(message);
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
  print: (wire) => wire.each(() => printParam(wire.integer(2), wire.counted(2))).join(" "),
};
