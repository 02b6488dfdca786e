/** A small client for queries. */
import { parseIp, parseNetwork, reverseOf } from "../dns/address.ts";
import { parseName } from "../dns/name.ts";
import { CLASS, EDNS_OPTION, FLAG, MAX_UDP_SIZE, parseInteger, rcodeName, TYPE } from "../dns/protocol.ts";
import type { WireRecord } from "../dns/records/record.ts";
import { parseType } from "../dns/records/table.ts";
import { subnetOption } from "../dns/wire/client_subnet.ts";
import { type EdnsOption, optRecord, readMessage, readOptions } from "../dns/wire/message.ts";
import { writeRequest } from "../dns/wire/writer.ts";
import type { Transport } from "../model/rule_types.ts";
import { quote, TextError } from "../text/errors.ts";
import { exchange, randomId } from "./exchange.ts";
import { type DnsRecord, fromWire } from "./records.ts";
import { type ClientOptions, transact, verifyReply } from "./transaction.ts";

/** What goes into a query's OPT record. */
export interface EdnsOptions {
  /** The largest UDP reply to accept. The default is 1232. */
  udpSize?: number;
  /** Asks for signatures. */
  dnssecOk?: boolean;
  /** A cookie to send (RFC 7873), or `true` for a random one. */
  cookie?: Uint8Array | boolean;
  /** Such as `192.0.2.0/24` (RFC 7871). */
  clientSubnet?: string;
  /** Asks for the server's identifier (RFC 5001). */
  nsid?: boolean;
  /** Any other options. */
  options?: readonly EdnsOption[];
}

/** How a query is sent. */
export interface QueryOptions extends ClientOptions {
  /** The RD bit. It is set by default. */
  recursion?: boolean;
  /** `false` sends no OPT record. */
  edns?: EdnsOptions | false;
}

/** A server's reply. */
export interface Reply {
  /** Such as `NOERROR` or `NXDOMAIN`. */
  readonly rcode: string;
  /** The header's flags as `dig` names them, such as `aa`. */
  readonly flags: readonly string[];
  /** The answer section. */
  readonly answers: readonly DnsRecord[];
  /** The authority section. */
  readonly authorities: readonly DnsRecord[];
  /** The additional section, without OPT and TSIG. */
  readonly additionals: readonly DnsRecord[];
  /** The options of its OPT record. */
  readonly options: readonly EdnsOption[];
  /** How it came, which is `tcp` after a truncated reply. */
  readonly transport: Transport;
  /** The whole message, for a decoder such as `dns-packet`. */
  readonly bytes: Uint8Array;
}

const CLIENT_COOKIE_SIZE = 8;

function subnetOptionOf(text: string): EdnsOption {
  const network = parseNetwork(text);
  if (!network) throw new TextError(`${quote(text)} is not a network: write it like 192.0.2.0/24`);
  return subnetOption({ ...network, scope: 0 });
}

function optOf(
  { udpSize = MAX_UDP_SIZE, dnssecOk = false, cookie, clientSubnet, nsid, options = [] }: EdnsOptions,
): WireRecord {
  const all = options.map(({ code, data }) => ({ code: parseInteger(String(code), 0xffff), data }));
  if (nsid) all.push({ code: EDNS_OPTION.NSID, data: new Uint8Array(0) });
  if (clientSubnet) all.push(subnetOptionOf(clientSubnet));
  if (cookie) {
    all.push({
      code: EDNS_OPTION.COOKIE,
      data: cookie === true ? crypto.getRandomValues(new Uint8Array(CLIENT_COOKIE_SIZE)) : cookie,
    });
  }
  return optRecord(parseInteger(String(udpSize), 0xffff), dnssecOk, 0, all);
}

/** An IP address stands for its reverse name, and its type is then PTR by default. */
export function buildQuery(
  name: string,
  type: string | undefined,
  options: Pick<QueryOptions, "recursion" | "edns"> = {},
): Uint8Array {
  const address = parseIp(name);
  const question = {
    name: address ? reverseOf(address) : parseName(name),
    type: parseType(type ?? (address ? "PTR" : "A")),
    class: CLASS.IN,
  };
  const additional = options.edns === false ? [] : [optOf(options.edns ?? {})];
  return writeRequest({ id: randomId(), flags: options.recursion === false ? 0 : FLAG.RD, question, additional });
}

export function replyOf(bytes: Uint8Array, transport: Transport): Reply {
  const { rcode, flags, answer, authority, additional, opt } = readMessage(bytes);
  return {
    rcode: rcodeName(rcode),
    flags: Object.entries(FLAG).filter(([, bit]) => flags & bit).map(([name]) => name.toLowerCase()),
    answers: answer.map(fromWire),
    authorities: authority.map(fromWire),
    additionals: additional.filter(({ type }) => type !== TYPE.TSIG).map(fromWire),
    options: opt ? readOptions(opt.data) : [],
    transport,
    bytes,
  };
}

export function send(request: Uint8Array, options: ClientOptions): Promise<Reply> {
  return transact(options, request, async ({ destination, request, signal, tsig }) => {
    const { reply, transport } = await exchange(destination, request, signal);
    if (tsig) await verifyReply(tsig, reply);
    return replyOf(reply, transport);
  });
}

/**
 * Asks one server one question, over UDP with TCP fallback unless `server` names a transport. An IP address as
 * `name` stands for its reverse name. It resolves for any rcode, and rejects when no valid reply comes.
 */
export async function query(name: string, type: string, options: QueryOptions): Promise<Reply> {
  return await send(buildQuery(name, type, options), options);
}
