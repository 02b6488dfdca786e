/** A small client for queries and other messages. */
import { parseIp, reverseOf } from "../dns/address.ts";
import { isBytes } from "../dns/bytes.ts";
import { parseName } from "../dns/name.ts";
import { CLASS, FLAG, TYPE } from "../dns/protocol.ts";
import { parseType } from "../dns/records/table.ts";
import { readMessage } from "../dns/wire/message.ts";
import { writeRequest } from "../dns/wire/writer.ts";
import type { Transport } from "../model/rule_types.ts";
import { atCallerAsync } from "../text/caller.ts";
import { exchange, randomId } from "./exchange.ts";
import { decodeMessage, encodeMessage, type Message, type MessageInit, messageOf } from "./message/codec.ts";
import { type EdnsOptions, optOf } from "./message/edns.ts";
import type { DnsRecord } from "./records.ts";
import { type ClientOptions, transact, verifyReply } from "./transaction.ts";

/** How a query is sent. */
export interface QueryOptions extends ClientOptions {
  /** The RD bit. It is set by default. */
  recursion?: boolean;
  /** `false` sends no OPT record. */
  edns?: EdnsOptions | false;
}

/** A server's reply. */
export interface Reply extends Message {
  /** The additional section, without OPT and TSIG. */
  readonly additionals: readonly DnsRecord[];
  /** How it came, which is `tcp` after a truncated reply. */
  readonly transport: Transport;
  /** The whole message, for a decoder such as `dns-packet`. */
  readonly bytes: Uint8Array;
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
  const message = readMessage(bytes);
  const additional = message.additional.filter(({ type }) => type !== TYPE.TSIG);
  return { ...messageOf({ ...message, additional }), transport, bytes };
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
  return await atCallerAsync(query, () => send(buildQuery(name, type, options), options));
}

/**
 * Sends any message, such as a NOTIFY, in the way of `query`, and gives the reply. One without an id gets a random
 * one. Bytes, such as those of `signSig0`, are sent as they are.
 */
export async function exchangeMessage(message: MessageInit | Uint8Array, options: ClientOptions): Promise<Reply> {
  return await atCallerAsync(exchangeMessage, async () => {
    if (!isBytes(message)) return await send(encodeMessage({ ...message, id: message.id ?? randomId() }), options);
    decodeMessage(message);
    return await send(message, options);
  });
}
