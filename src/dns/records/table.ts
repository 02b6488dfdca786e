/** Every record type as a row of named fields. A new type is a new row. */
import { quote, TextError } from "../../text/errors.ts";
import { suggest } from "../../text/suggest.ts";
import { bigEndian } from "../bytes.ts";
import { codeIn, TYPE } from "../protocol.ts";
import type { Kind } from "./cursor.ts";
import { gateway, relay } from "./gateway_kinds.ts";
import {
  algorithm,
  base32,
  base64,
  digest,
  fromBitmap,
  hex,
  hexGroups,
  integer,
  ipv4,
  ipv6,
  name,
  optional,
  salt,
  seconds,
  string,
  strings,
  tail,
  time,
  toTypeBitmap,
  u16,
  u32,
  u8,
  word,
} from "./kinds.ts";
import { hostIdentity, location, nsapAddress, prefixes } from "./rare_kinds.ts";
import { serviceParams } from "./service_params.ts";
import { services } from "./services.ts";
import { keyError, sizedBase64 } from "./tkey_kinds.ts";

const recordType: Kind = {
  size: 2,
  parse: (text) => bigEndian(parseType(text.take().replace(/^\d+$/, "TYPE$&")), 2),
  print: (wire) => typeName(wire.integer(2)),
};

const typeList: Kind = {
  form: "words",
  parse: (text) => toTypeBitmap(Array.from(text.rest(), parseType)),
  print: (wire) =>
    wire.each(() => {
      const window = wire.integer(1) << 8;
      return fromBitmap(wire.counted()).map((low) => typeName(window + low));
    }).flat().join(" "),
};

const certificateType = integer(2, {
  PKIX: 1,
  SPKI: 2,
  PGP: 3,
  IPKIX: 4,
  ISPKI: 5,
  IPGP: 6,
  ACPKIX: 7,
  IACPKIX: 8,
  URI: 253,
  OID: 254,
});
/** A name that no sender compresses, so that a message is read without looking into the data. */
const wholeName: Kind = { ...name, size: undefined };
const decimal = word(/^[-+]?\d+(\.\d+)?$/, "a decimal number");

const KEY = { flags: u16, protocol: u8, algorithm, public_key: base64 };
const DIGEST = { key_tag: u16, algorithm, digest_type: u8, digest: digest({ 1: 20, 2: 32, 3: 32, 4: 48 }) };
const ASSOCIATION = { usage: u8, selector: u8, matching_type: u8, certificate: digest({ 1: 32, 2: 64 }) };
const SERVICE = { priority: u16, target: name, "params=": serviceParams };
const HASHING = { algorithm: u8, flags: u8, iterations: u16, salt };
const PREFERRED_HOST = { preference: u16, host: name };
const SIGNATURE = {
  type_covered: recordType,
  algorithm,
  labels: u8,
  original_ttl: seconds,
  expiration: time,
  inception: time,
  key_tag: u16,
  signer: name,
  signature: base64,
};

/**
 * What may happen to the names in a type's data. The types of RFC 1035 are compressed (RFC 3597 section 4).
 * They and the "lowered" ones are signed in lower case (RFC 4034 section 6.2, RFC 6840 section 5.1).
 */
type Names = "compressed" | "lowered";

/** A key is the field's name. `a b` names the parts of one kind, and `a=x` gives a default. */
type Fields = Record<string, Kind>;

const ROWS: [string, number, Fields, Names?][] = [
  ["A", 1, { ip: ipv4 }],
  ["NS", 2, { host: name }, "compressed"],
  ["MD", 3, { host: name }, "compressed"],
  ["MF", 4, { host: name }, "compressed"],
  ["CNAME", 5, { alias: name }, "compressed"],
  ["SOA", 6, {
    mname: name,
    rname: name,
    serial: u32,
    refresh: seconds,
    retry: seconds,
    expire: seconds,
    minimum_ttl: seconds,
  }, "compressed"],
  ["MB", 7, { host: name }, "compressed"],
  ["MG", 8, { mailbox: name }, "compressed"],
  ["MR", 9, { mailbox: name }, "compressed"],
  ["WKS", 11, { ip: ipv4, protocol: integer(1, { TCP: 6, UDP: 17 }), "services=": services }],
  ["PTR", 12, { host: name }, "compressed"],
  ["HINFO", 13, { cpu: string, os: string }],
  ["MINFO", 14, { rmailbx: name, emailbx: name }, "compressed"],
  ["MX", 15, PREFERRED_HOST, "compressed"],
  ["TXT", 16, { txt: strings }],
  ["RP", 17, { mailbox: name, txt_name: name }, "lowered"],
  ["AFSDB", 18, { subtype: u16, host: name }, "lowered"],
  ["X25", 19, { address: string }],
  ["ISDN", 20, { address: string, "subaddress=": optional(string) }],
  ["RT", 21, PREFERRED_HOST, "lowered"],
  ["NSAP", 22, { address: nsapAddress }],
  ["NSAP-PTR", 23, { host: name }],
  ["SIG", 24, SIGNATURE, "lowered"],
  ["KEY", 25, { flags: u16, protocol: u8, algorithm, "public_key=": optional(base64) }],
  ["PX", 26, { preference: u16, map822: name, mapx400: name }, "lowered"],
  ["GPOS", 27, { longitude: decimal, latitude: decimal, altitude: decimal }],
  ["AAAA", 28, { ip: ipv6 }],
  ["LOC", 29, { "latitude longitude altitude size=1m horizontal_precision=10000m vertical_precision=10m": location }],
  ["EID", 31, { endpoint: hex }],
  ["NIMLOC", 32, { locator: hex }],
  ["SRV", 33, { priority: u16, weight: u16, port: u16, target: name }, "lowered"],
  [
    "NAPTR",
    35,
    { order: u16, preference: u16, flags: string, services: string, regexp: string, replacement: name },
    "lowered",
  ],
  ["KX", 36, PREFERRED_HOST, "lowered"],
  ["CERT", 37, { certificate_type: certificateType, key_tag: u16, algorithm, certificate: base64 }],
  ["DNAME", 39, { target: name }, "lowered"],
  ["APL", 42, { "prefixes=": prefixes }],
  ["DS", 43, DIGEST],
  ["SSHFP", 44, { algorithm: u8, fingerprint_type: u8, fingerprint: digest({ 1: 20, 2: 32 }) }],
  ["IPSECKEY", 45, { precedence: u8, "gateway_type algorithm gateway": gateway, "public_key=": optional(base64) }],
  ["RRSIG", 46, SIGNATURE, "lowered"],
  ["NSEC", 47, { next: name, "types=": typeList }],
  ["DNSKEY", 48, KEY],
  ["DHCID", 49, { digest: base64 }],
  ["NSEC3", 50, { ...HASHING, next: base32, "types=": typeList }],
  ["NSEC3PARAM", 51, HASHING],
  ["TLSA", 52, ASSOCIATION],
  ["SMIMEA", 53, ASSOCIATION],
  ["HIP", 55, { "algorithm hit public_key servers=": hostIdentity }],
  ["NINFO", 56, { txt: strings }],
  ["RKEY", 57, KEY],
  ["TALINK", 58, { previous: name, next: name }],
  ["CDS", 59, DIGEST],
  ["CDNSKEY", 60, KEY],
  ["OPENPGPKEY", 61, { public_key: base64 }],
  ["CSYNC", 62, { serial: u32, flags: u16, "types=": typeList }],
  ["ZONEMD", 63, { serial: u32, scheme: u8, algorithm: u8, digest: digest({ 1: 48, 2: 64 }) }],
  ["SVCB", 64, SERVICE],
  ["HTTPS", 65, SERVICE],
  ["DSYNC", 66, { type: recordType, scheme: integer(1, { NOTIFY: 1 }), port: u16, target: wholeName }],
  ["HHIT", 67, { token: base64 }],
  ["BRID", 68, { broadcast: base64 }],
  ["SPF", 99, { txt: strings }],
  ["UINFO", 100, { txt: string }],
  ["UID", 101, { uid: u32 }],
  ["GID", 102, { gid: u32 }],
  ["NID", 104, { preference: u16, node_id: hexGroups(4, 2, ":") }],
  ["L32", 105, { preference: u16, locator: ipv4 }],
  ["L64", 106, { preference: u16, locator: hexGroups(4, 2, ":") }],
  ["LP", 107, PREFERRED_HOST],
  ["EUI48", 108, { address: hexGroups(6, 1, "-") }],
  ["EUI64", 109, { address: hexGroups(8, 1, "-") }],
  ["TKEY", 249, {
    algorithm: name,
    inception: u32,
    expiration: u32,
    mode: u16,
    error: keyError,
    "key_size key_data=": sizedBase64,
    "other_size=0 other_data=": sizedBase64,
  }],
  ["URI", 256, { priority: u16, weight: u16, target: tail }],
  ["CAA", 257, { flags: u8, tag: word(/^[a-z0-9]+$/i, "letters and digits, such as issue"), value: tail }],
  ["AVC", 258, { txt: strings }],
  ["AMTRELAY", 260, { precedence: u8, "discovery_optional relay_type relay": relay }],
  ["RESINFO", 261, { txt: strings }],
  ["WALLET", 262, { txt: strings }],
  ["TA", 32768, DIGEST],
  ["DLV", 32769, DIGEST],
];

/** Stored files hold these as `TYPEnnn` with bytes that nothing checked, and such a file must load. */
export const ONCE_UNKNOWN: readonly number[] = [22, 45, 66, 67, 68, 260, 261, 262];

/** Types that have a name but no text form of their own. */
const BARE = { NULL: 10, OPT: 41, TSIG: 250, IXFR: 251, AXFR: 252, MAILB: 253, MAILA: 254, ANY: 255 };

export interface NamedField {
  readonly name: string;
  readonly kind: Kind;
  /** Zone text that stands in when the field is left out. */
  readonly otherwise?: string;
}

export interface RecordType {
  readonly name: string;
  readonly code: number;
  /** In wire order. */
  readonly kinds: readonly { readonly label: string; readonly kind: Kind }[];
  /** In text order. */
  readonly fields: readonly NamedField[];
  readonly names?: Names;
  /** The extent of each field up to the last name. It is empty when the data holds no name. */
  readonly layout: readonly NonNullable<Kind["size"]>[];
}

function recordTypeOf([name, code, row, names]: typeof ROWS[number]): RecordType {
  const entries = Object.entries(row);
  const sizes = entries.map(([, kind]) => kind.size!);
  return {
    name,
    code,
    names,
    kinds: entries.map(([key, kind]) => ({ label: key.includes(" ") ? "data" : key.split("=")[0], kind })),
    fields: entries.flatMap(([key, kind]) =>
      key.split(" ").map((part) => ({ name: part.split("=")[0], kind, otherwise: part.split("=")[1] }))
    ),
    layout: sizes.slice(0, sizes.lastIndexOf("name") + 1),
  };
}

const rowsByCode = new Map<number, RecordType>();
export const RECORD_TYPES: ReadonlyMap<number, RecordType> = rowsByCode;

const codesByName: Record<string, number> = {};
export const TYPE_CODES: Readonly<Record<string, number>> = codesByName;
const TYPE_NAMES = new Map<number, string>();

function enter(name: string, code: number, row?: RecordType): void {
  if (row) rowsByCode.set(code, row);
  codesByName[name] = code;
  TYPE_NAMES.set(code, name);
}

for (const row of ROWS) enter(row[0], row[1], recordTypeOf(row));
for (const [name, code] of Object.entries(BARE)) enter(name, code);

/** To everyone else a private type is opaque, so the names in its data are never touched (RFC 3597 section 4). */
export function addType(name: string, code: number, row: Fields): void {
  enter(name, code, { ...recordTypeOf([name, code, row]), layout: [] });
}

export function removeType(code: number): void {
  rowsByCode.delete(code);
  delete codesByName[typeName(code)];
  TYPE_NAMES.delete(code);
}

export function typeName(code: number): string {
  return TYPE_NAMES.get(code) ?? `TYPE${code}`;
}

export function typeCode(text: string): number | undefined {
  return codeIn(TYPE_CODES, text, /^TYPE(\d+)$/, 0xffff);
}

export function parseType(text: string): number {
  const code = typeCode(text);
  if (code !== undefined) return code;
  throw new TextError(
    `${quote(text)} is not a record type: ${
      suggest(text, Object.keys(TYPE_CODES), "write one such as A or MX, or TYPEnnn")
    }`,
  );
}

/** Whether a record can have this type. The others exist only in questions or on one hop (RFC 6895 section 3.1). */
export function isDataType(code: number): boolean {
  return code !== 0 && code !== TYPE.OPT && (code < 128 || code > 255);
}
