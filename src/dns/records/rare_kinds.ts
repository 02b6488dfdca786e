/** Field kinds that one record type alone uses: APL, HIP, LOC and NSAP. */
import { quote, TextError } from "../../text/errors.ts";
import { printIp } from "../address.ts";
import { bigEndian, concat, fromHex, toBase64, toHex } from "../bytes.ts";
import { parseInteger } from "../protocol.ts";
import { WireError } from "../wire/wire_error.ts";
import { counted, type Kind, type TextCursor, type WireCursor } from "./cursor.ts";
import { ipv4Bytes, ipv6Bytes, name, nonEmpty, readBase64 } from "./kinds.ts";

const NEGATED = 0x80;

/** RFC 3123. */
export const prefixes: Kind = {
  form: "words",
  parse: (text) =>
    concat(Array.from(text.rest(), (item) => {
      const parts = /^(!?)([12]):(.+)\/(\d+)$/.exec(item);
      if (!parts) {
        throw new TextError(`${quote(item)} is not a prefix: write it like 1:192.0.2.0/24 or !2:2001:db8::/32`);
      }
      const address = parts[2] === "1" ? ipv4Bytes(parts[3]) : ipv6Bytes(parts[3]);
      const prefix = parseInteger(parts[4], address.length * 8);
      while (address.at(-1) === 0) address.pop();
      return [0, Number(parts[2]), prefix, (parts[1] ? NEGATED : 0) | address.length, ...address];
    })),
  print: (wire) =>
    wire.each(() => {
      const [family, prefix, length] = [wire.integer(2), wire.integer(1), wire.integer(1)];
      const address = new Uint8Array(family === 1 ? 4 : 16);
      if ((length & ~NEGATED) > address.length) throw new WireError("an address is too long");
      address.set(wire.take(length & ~NEGATED));
      return `${length & NEGATED ? "!" : ""}${family}:${printIp(address)}/${prefix}`;
    }).join(" "),
};

/** RFC 8005, which puts the lengths of two fields ahead of the first. */
export const hostIdentity: Kind = {
  form: "words",
  parse(text) {
    const algorithm = parseInteger(text.take(), 255);
    const [hitLength, ...hit] = counted(fromHex(text.take()));
    const key = readBase64(text.take(), text);
    const parts: ArrayLike<number>[] = [[hitLength, algorithm], bigEndian(key.length, 2), hit, key];
    while (!text.done) parts.push(name.parse(text));
    return concat(parts);
  },
  print(wire) {
    const [hitLength, algorithm, keyLength] = [wire.integer(1), wire.integer(1), wire.integer(2)];
    const fields = [algorithm, toHex(nonEmpty(wire.take(hitLength))), toBase64(nonEmpty(wire.take(keyLength)))];
    return [...fields, ...wire.each(() => name.print(wire))].join(" ");
  },
};

/** RFC 1706 section 7. Its dots are only for the eye. */
export const nsapAddress: Kind = {
  parse(text) {
    const word = text.take();
    if (!/^0x\.*[^.]/i.test(word)) {
      throw new TextError(`${quote(word)} is not an NSAP address: write it like 0x47.0005.80`);
    }
    return fromHex(word.slice(2).replaceAll(".", ""));
  },
  print: (wire) => `0x${toHex(nonEmpty(wire.rest()))}`,
};

/** Angles are thousandths of a second of arc from 2^31, and altitude is centimetres from 100 km down. */
const EQUATOR = 2 ** 31;
const DEGREE = 3_600_000;
const MINUTE = 60_000;
const SEA_LEVEL = 10_000_000;

function parseAngle(text: TextCursor, sides: string, maxDegrees: number): number[] {
  const numbers: string[] = [];
  let word = text.take();
  for (; numbers.length < 3 && /^\d+(\.\d{1,3})?$/.test(word); word = text.take()) numbers.push(word);
  const [degrees = "", minutes = "0", seconds = "0"] = numbers;
  const side = word.length === 1 ? sides.indexOf(word.toUpperCase()) : -1;
  const angle = parseInteger(degrees, maxDegrees) * DEGREE + parseInteger(minutes, 59) * MINUTE +
    Math.round(+seconds * 1000);
  if (side < 0 || +seconds >= 60 || angle > maxDegrees * DEGREE) {
    throw new TextError(`write up to ${maxDegrees} degrees, minutes and seconds, then ${sides[0]} or ${sides[1]}`);
  }
  return bigEndian(side === 0 ? EQUATOR + angle : EQUATOR - angle, 4);
}

function printAngle(wire: WireCursor, sides: string): string {
  const signed = wire.integer(4) - EQUATOR;
  const angle = Math.abs(signed);
  const seconds = ((angle % MINUTE) / 1000).toFixed(3);
  return `${Math.floor(angle / DEGREE)} ${Math.floor((angle % DEGREE) / MINUTE)} ${seconds} ${
    sides[signed < 0 ? 1 : 0]
  }`;
}

function parseCentimetres(word: string, min: number, max: number): number {
  const value = /^-?\d+(\.\d{1,2})?m?$/i.test(word) ? Math.round(parseFloat(word) * 100) : NaN;
  if (value >= min && value <= max) return value;
  throw new TextError(`${quote(word)} is not allowed: write metres from ${min / 100} to ${max / 100}`);
}

/** RFC 1876. Sizes are one digit and a power of ten. */
export const location: Kind = {
  form: "words",
  parse(text) {
    const place = [...parseAngle(text, "NS", 90), ...parseAngle(text, "EW", 180)];
    const altitude = parseCentimetres(text.take(), -SEA_LEVEL, 2 ** 32 - 1 - SEA_LEVEL);
    const sizes = ["1m", "10000m", "10m"].map((otherwise) => {
      const digits = String(parseCentimetres(text.done ? otherwise : text.take(), 0, 9e9));
      return (Number(digits[0]) << 4) | (digits.length - 1);
    });
    return [0, ...sizes, ...place, ...bigEndian(altitude + SEA_LEVEL, 4)];
  },
  print(wire) {
    if (wire.integer(1) !== 0) throw new WireError("the version is not 0");
    const sizes = Array.from(wire.take(3), (size) => `${((size >> 4) * 10 ** (size & 0xf)) / 100}m`);
    const place = [printAngle(wire, "NS"), printAngle(wire, "EW")];
    return [...place, `${((wire.integer(4) - SEA_LEVEL) / 100).toFixed(2)}m`, ...sizes].join(" ");
  },
};
