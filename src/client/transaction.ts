/** What every request of the client has in common: where it goes, how it is signed, and how long it may take. */
import { parseName } from "../dns/name.ts";
import { parseHmac, parseSecret, splitTsig, tsigErrorName, TsigExchange, type TsigSecret } from "../dns/tsig.ts";
import { parseEndpoint } from "../model/endpoint.ts";
import type { TsigKey } from "../model/rule_types.ts";
import { nowInSeconds } from "../runtime/clock.ts";
import { forCaller } from "../text/caller.ts";
import { type Destination, failureReason, withDeadline } from "./exchange.ts";

/** Where a request goes, and how. */
export interface ClientOptions {
  /** Such as `127.0.0.1:15353`, `tcp://[::1]:53`, `tls://127.0.0.1:853` or `https://127.0.0.1/dns-query`. */
  server: string;
  /** For the whole request, in milliseconds. The default is 5000. */
  timeout?: number;
  /** Cancels the request. */
  signal?: AbortSignal;
  /** Signs the request with TSIG, and verifies the reply. */
  key?: TsigKey;
  /** The certificates to trust for TLS and HTTPS, in PEM. */
  ca?: string;
}

const DEFAULT_TIMEOUT = 5000;

export function secretOf({ name, algorithm = "hmac-sha256", secret }: TsigKey): TsigSecret {
  return { name: parseName(name).toLowerCase(), algorithm: parseHmac(algorithm), secret: parseSecret(secret) };
}

/** Throws unless the reply is signed as the exchange expects. */
export async function verifyReply(exchange: TsigExchange, reply: Uint8Array): Promise<void> {
  const signed = splitTsig(reply);
  if (!signed) {
    if (exchange.passOver(reply)) return;
    throw new Error("the reply is not signed");
  }
  if (signed.tsig.error !== 0) {
    throw new Error(`the server rejected the signature with ${tsigErrorName(signed.tsig.error)}`);
  }
  const error = await exchange.verify(signed, nowInSeconds());
  if (error !== 0) throw new Error(`the reply's signature fails with ${tsigErrorName(error)}`);
}

export interface Transaction {
  readonly destination: Destination;
  /** Signed, if there is a key. */
  readonly request: Uint8Array;
  readonly signal: AbortSignal;
  readonly tsig: TsigExchange | undefined;
}

export async function transact<T>(
  options: ClientOptions,
  unsigned: Uint8Array,
  run: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  if (typeof options?.server !== "string") {
    throw forCaller(new TypeError('The server option is missing: give one such as "127.0.0.1:15353"'));
  }
  const destination = { endpoint: parseEndpoint(options.server, "upstream"), ca: options.ca };
  const tsig = options.key && new TsigExchange(secretOf(options.key));
  const request = await tsig?.sign(unsigned, nowInSeconds()) ?? unsigned;
  return await withDeadline(
    options.timeout ?? DEFAULT_TIMEOUT,
    options.signal,
    (signal) =>
      run({ destination, request, signal, tsig }).catch((error) => {
        throw forCaller(
          new Error(`The request to ${options.server} failed: ${failureReason(error)}`, { cause: error }),
        );
      }),
  );
}
