/**
 * Messages, and records of every type, as text and on the wire, a small client, and the signatures of TSIG and DNSSEC.
 *
 * ```ts
 * import { formatRecord, parseRecord } from "@matchd/core/dns";
 *
 * console.log(formatRecord(parseRecord("app.test. 1h MX 10 mail.app.test.")));
 * ```
 *
 * @module
 */
export { defineType, type FieldKind } from "../dns/records/private_types.ts";
export { WireError } from "../dns/wire/wire_error.ts";
export { DefinitionError, type Problem } from "../text/problems.ts";
export type { Transport, TsigKey } from "../model/rule_types.ts";
export { decodeMessage, encodeMessage, type Message, type MessageInit, type Question } from "./message/codec.ts";
export type { Edns, EdnsOption, EdnsOptions } from "./message/edns.ts";
export { formatMessage } from "./message/format.ts";
export { exchangeMessage as exchange, query, type QueryOptions, type Reply } from "./query.ts";
export {
  decodeData,
  type DnsRecord,
  encodeData,
  formatRecord,
  formatZone,
  fromPunycode,
  parseRecord,
  parseZone,
  reverseName,
  toPunycode,
  type ZoneOptions,
} from "./records.ts";
export {
  dsRecord,
  generateKey,
  type KeyOptions,
  type KeyPair,
  keyTag,
  nsec3Hash,
  type SignatureOptions,
  signRecords,
  signSig0,
  signTsig,
  type TsigOptions,
  verifyRecords,
  verifySig0,
  verifyTsig,
} from "./signing.ts";
export { tlsaData, type TlsaOptions } from "./tlsa.ts";
export type { ClientOptions } from "./transaction.ts";
export { type RecordSelector, transfer, type TransferOptions, type Update, update } from "./zones.ts";
