import { quote, TextError } from "../text/errors.ts";
import { bigEndian, readU16, toHex } from "./bytes.ts";

const OCTET = "(?:25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const IPV4 = new RegExp(`^${OCTET}(?:\\.${OCTET}){3}$`);

/** Leading zeros are refused, because some tools read them as octal. */
export function parseIpv4(text: string): number[] | undefined {
  if (!IPV4.test(text)) return undefined;
  const bytes = [0, 0, 0, 0];
  for (let i = 0, byte = 0; i < text.length; i++) {
    if (text[i] === ".") byte++;
    else bytes[byte] = 10 * bytes[byte] + Number(text[i]);
  }
  return bytes;
}

function parseGroups(text: string, mayEndInIpv4: boolean): number[] | undefined {
  const groups = text === "" ? [] : text.split(":");
  const bytes: number[] = [];
  for (const [i, group] of groups.entries()) {
    const ipv4 = mayEndInIpv4 && i === groups.length - 1 ? parseIpv4(group) : undefined;
    if (ipv4) bytes.push(...ipv4);
    else if (/^[0-9a-f]{1,4}$/i.test(group)) bytes.push(...bigEndian(parseInt(group, 16), 2));
    else return undefined;
  }
  return bytes;
}

export function parseIpv6(text: string): number[] | undefined {
  if (!text.includes(":")) return undefined;
  const halves = text.split("::");
  const head = parseGroups(halves[0], halves.length === 1);
  if (halves.length === 1) return head?.length === 16 ? head : undefined;
  const tail = parseGroups(halves[1], true);
  if (halves.length > 2 || !head || !tail || head.length + tail.length > 14) return undefined;
  return [...head, ...new Array<number>(16 - head.length - tail.length).fill(0), ...tail];
}

export function parseIp(text: string): number[] | undefined {
  return parseIpv4(text) ?? parseIpv6(text);
}

function isMapped(bytes: readonly number[]): boolean {
  return bytes.length === 16 && bytes.slice(0, 12).every((byte, i) => byte === (i < 10 ? 0 : 0xff));
}

/** Prints four bytes as IPv4, and sixteen as RFC 5952 says. */
export function printIp(address: ArrayLike<number>): string {
  const bytes = Array.from(address);
  if (bytes.length === 4) return bytes.join(".");
  if (isMapped(bytes)) return `::ffff:${bytes.slice(12).join(".")}`;
  const wire = Uint8Array.from(bytes);
  const text = `:${Array.from({ length: 8 }, (_, i) => readU16(wire, 2 * i).toString(16)).join(":")}:`;
  const zeros = text.match(/:0(?::0)+:/g)?.sort((a, b) => b.length - a.length)[0];
  return (zeros ? text.replace(zeros, "::") : text).replace(/^:(?!:)|(?<!:):$/g, "");
}

/** The name under `in-addr.arpa` or `ip6.arpa` that holds an address's PTR record. */
export function reverseOf(bytes: readonly number[]): string {
  return bytes.length === 4
    ? `${[...bytes].reverse().join(".")}.in-addr.arpa`
    : `${[...toHex(bytes)].reverse().join(".")}.ip6.arpa`;
}

/** An address as a socket reports it: perhaps with `%zone`, or IPv4 mapped into IPv6. */
export function parsePeer(text: string): number[] | undefined {
  const bytes = parseIp(text.split("%")[0]);
  return bytes && isMapped(bytes) ? bytes.slice(12) : bytes;
}

export interface Network {
  readonly bytes: readonly number[];
  readonly prefix: number;
}

/** Reads `address/prefix`, or one address. */
export function parseNetwork(text: string): Network | undefined {
  const parts = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text);
  const bytes = parts && parseIp(parts[1]);
  if (!bytes) return undefined;
  const prefix = parts[2] === undefined ? bytes.length * 8 : Number(parts[2]);
  return prefix <= bytes.length * 8 ? { bytes, prefix } : undefined;
}

/** The bits of byte `index` that a prefix covers. */
export function prefixMask(prefix: number, index: number): number {
  return (0xff00 >> Math.max(0, Math.min(8, prefix - 8 * index))) & 0xff;
}

export function inNetworks(networks: readonly Network[], ip: string): boolean {
  const address = parsePeer(ip);
  return networks.some(({ bytes, prefix }) =>
    address?.length === bytes.length && bytes.every((byte, i) => ((byte ^ address[i]) & prefixMask(prefix, i)) === 0)
  );
}

export function isLoopback(ip: string): boolean {
  const bytes = parsePeer(ip);
  return bytes !== undefined && (bytes.length === 4 ? bytes[0] === 127 : printIp(bytes) === "::1");
}

/** `ip:port`, with brackets around IPv6. */
export function hostAndPort(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** The reverse, for text that is just that. The port is left as it is written. */
export function splitAddressAndPort(text: string): { ip: string; port: string } | undefined {
  const [, six, four, port] = /^(?:\[(.+)\]|([\d.]+)):(\d+)$/.exec(text) ?? [];
  return port && (six ? parseIpv6(six) : parseIpv4(four)) ? { ip: six ?? four, port } : undefined;
}

export function requireNetwork(text: string): Network {
  const network = parseNetwork(text);
  if (!network) throw new TextError(`${quote(text)} is not an address or network: write it like 10.0.0.0/8 or ::1`);
  return network;
}
