/** What `getaddrinfo` and `getnameinfo` do, asked of one server as real DNS. */
import type { LookupAddress, LookupOptions } from "node:dns";
import { exchange, withDeadline } from "../client/exchange.ts";
import { buildQuery } from "../client/query.ts";
import { parseIpv4, parsePeer, printIp } from "../dns/address.ts";
import { showName } from "../dns/name.ts";
import { RCODE, TYPE } from "../dns/protocol.ts";
import { targetOf, type WireRecord } from "../dns/records/record.ts";
import { type Message, readMessage } from "../dns/wire/message.ts";
import { builtin } from "../runtime/builtin.ts";
import { later, type Timer } from "../runtime/clock.ts";
import { systemAddresses } from "../runtime/system_dns.ts";
import { TextError } from "../text/errors.ts";
import { paced } from "./pacing.ts";
import type { Target } from "./target.ts";

/** As libuv numbers them. */
const ERRNO = { EAI_AGAIN: -3001, ENOTFOUND: -3008 } as const;
const TIMEOUT = 5000;
/** A lost query is sent once more, but so late that a reply which is merely delayed does not count twice. */
const RESEND_AFTER = 2500;
const HEAD_START = 25;
export const LOOPBACK = [{ address: "127.0.0.1", family: 4 }, { address: "::1", family: 6 }];

export interface LookupError extends Error {
  readonly code: keyof typeof ERRNO;
  readonly errno: number;
}

export interface Address extends LookupAddress {
  readonly ttl?: number;
}

export interface Options extends LookupOptions {
  /** In milliseconds. */
  readonly resendAfter?: number;
}

export function lookupError(code: LookupError["code"], hostname: string, syscall = "getaddrinfo"): LookupError {
  return Object.assign(new Error(`${syscall} ${code} ${hostname}`), { errno: ERRNO[code], code, syscall, hostname });
}

/** Whether it takes a look-up to connect to this host. */
export function isName(host: unknown): host is string {
  return typeof host === "string" && host !== "" && !parsePeer(host.replace(/^\[(.*)\]$/, "$1"));
}

/** Two datagrams that are sent at once can change places, and waiting for the reply would make a delay count twice. */
async function headStart(earlier: Promise<unknown>): Promise<void> {
  let timer: Timer | undefined;
  await Promise.race([earlier, new Promise<void>((resolve) => timer = later(HEAD_START, resolve))]);
  timer!.cancel();
}

/** Gives the records of these types, which are asked for in order, or throws why there are none. */
async function ask(
  target: Target,
  name: string,
  types: readonly ("A" | "AAAA" | "PTR")[],
  options: Options,
): Promise<WireRecord[]> {
  const syscall = types[0] === "PTR" ? "getnameinfo" : "getaddrinfo";
  let requests: Uint8Array[];
  try {
    requests = types.map((type) => buildQuery(name, type));
  } catch (error) {
    throw error instanceof TextError ? lookupError("ENOTFOUND", name, syscall) : error;
  }
  const replies = await paced(() =>
    withDeadline(TIMEOUT, target.signal, async (signal) => {
      const awaited: Promise<Message | undefined>[] = [];
      for (const request of requests) {
        if (awaited.length > 0) await headStart(awaited.at(-1)!);
        const sent = exchange(target, request, signal, options.resendAfter ?? RESEND_AFTER);
        awaited.push(sent.then(({ reply }) => readMessage(reply), () => undefined));
      }
      return await Promise.all(awaited);
    })
  ).catch(() => [undefined]);
  const records = replies.flatMap((reply, i) =>
    reply?.rcode === RCODE.NOERROR ? reply.answer.filter(({ type }) => type === TYPE[types[i]]) : []
  );
  if (records.length > 0) return records;
  const isCertain = replies.every((reply) => reply?.rcode === RCODE.NOERROR || reply?.rcode === RCODE.NXDOMAIN);
  throw lookupError(isCertain ? "ENOTFOUND" : "EAI_AGAIN", name, syscall);
}

/** The system also takes `127.1`, `0x7f.1` and `2130706433` for addresses, as the URL parser does. */
function literalAddress(host: string): Address | undefined {
  if (parsePeer(host)) return { address: host, family: host.includes(":") ? 6 : 4 };
  const parsed = /^\d[\dxa-f.]*(?<!\.)$/i.test(host) && URL.canParse(`http://${host}`) &&
    new URL(`http://${host}`).hostname;
  return parsed && parseIpv4(parsed) ? { address: parsed, family: 4 } : undefined;
}

function familyOf({ family }: LookupOptions): 0 | 4 | 6 {
  return /4$/.test(String(family)) ? 4 : /6$/.test(String(family)) ? 6 : 0;
}

async function addressesOf(target: Target, hostname: string, options: Options): Promise<Address[]> {
  const family = familyOf(options);
  if (/^localhost\.?$/i.test(hostname) && !await target.answersLocalhost()) {
    return await systemAddresses("localhost", { family }).catch(() =>
      LOOPBACK.filter((own) => own.family === (family || own.family))
    );
  }
  const { V4MAPPED, ALL } = builtin("node:dns");
  const maps = family === 6 && ((options.hints ?? 0) & V4MAPPED) !== 0;
  const records = await ask(
    target,
    hostname,
    family === 0 || maps ? ["A", "AAAA"] : [family === 4 ? "A" : "AAAA"],
    options,
  );
  const found = records.map(({ type, data, ttl }) => ({
    address: printIp(data),
    family: type === TYPE.A ? 4 : 6,
    ttl,
  }));
  if (!maps) return found;
  const [four, six] = [4, 6].map((wanted) => found.filter(({ family }) => family === wanted));
  const mapped = four.map(({ address, ttl }) => ({ address: `::ffff:${address}`, family: 6, ttl }));
  return six.length === 0 || options.hints! & ALL ? [...six, ...mapped] : six;
}

/** One or more addresses, or a rejection with a `LookupError`. IPv4 comes first unless the order says otherwise. */
export async function lookUp(target: Target, hostname: string, options: Options = {}): Promise<Address[]> {
  const literal = literalAddress(hostname);
  if (literal) return [literal];
  const usual = options.verbatim === undefined ? builtin("node:dns").getDefaultResultOrder?.() : "verbatim";
  const order = options.order ?? (options.verbatim === false ? "ipv4first" : usual);
  const found = await addressesOf(target, hostname, options);
  if (order === "verbatim" || order === undefined) return found;
  return found.sort((a, b) => order === "ipv6first" ? b.family - a.family : a.family - b.family);
}

/** The name in an address's PTR record. */
export async function nameOf(target: Target, address: string): Promise<string> {
  try {
    return showName(targetOf((await ask(target, address, ["PTR"], {}))[0]));
  } catch (error) {
    const isOwn = LOOPBACK.some((own) => own.address === address) && (error as LookupError).code === "ENOTFOUND";
    if (isOwn) return "localhost";
    throw error;
  }
}
