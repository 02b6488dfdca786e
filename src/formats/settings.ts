/** The settings of a server, which a config file, flags and the options of `serve()` all give. */
import { isLoopback, type Network } from "../dns/address.ts";
import { TextError } from "../dns/errors.ts";
import { type Endpoint, isEncrypted, parseEndpoint, printEndpoint, type Upstream } from "./endpoint.ts";
import { readEndpoints, readUpstreams } from "./endpoint_list.ts";
import type { Fields, Reader } from "./reader.ts";

export const SETTING_KEYS = [
  "listen",
  "resolver",
  "local_zones",
  "allow_forward",
  "resolv_conf",
  "tls_cert",
  "tls_key",
  "tls_ca",
  "admin",
  "admin_token",
  "seed",
  "history",
] as const;

export interface Settings {
  /** Undefined means the default endpoints, of which IPv6 may be missing. */
  readonly listen?: readonly Endpoint[];
  readonly resolver?: readonly Upstream[];
  readonly localZones?: readonly string[];
  readonly allowForward?: readonly Network[];
  readonly resolvConf?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly tlsCa?: string;
  readonly admin?: Endpoint;
  readonly adminToken?: string;
  readonly seed?: number;
  /** How many exchanges to keep. */
  readonly history?: number;
}

const MAX_HISTORY = 10_000_000;

function parseAdmin(text: string): Endpoint {
  const address = /^\d+$/.test(text) ? `127.0.0.1:${text}` : text.replace(/^http:\/\//, "");
  if (!/^(\[.*\]|[^:/]+):\d+\/?$/.test(address)) {
    throw new TextError("this needs an address and a port: write it like 127.0.0.1:8053");
  }
  return parseEndpoint(address, "listen");
}

/** Holds only the settings that were given, so that one source can be spread over another. */
export function readSettings(reader: Reader, fields: Fields<typeof SETTING_KEYS[number]>): Settings {
  return withoutUndefined({
    listen: fields.listen && readEndpoints(reader, fields.listen, "listen", "listen"),
    resolver: fields.resolver && readUpstreams(reader, fields.resolver, "resolver"),
    localZones: reader.names(fields.local_zones, "local_zones"),
    allowForward: reader.networks(fields.allow_forward, "allow_forward"),
    resolvConf: reader.path(fields.resolv_conf, "resolv_conf"),
    tlsCert: reader.path(fields.tls_cert, "tls_cert"),
    tlsKey: reader.path(fields.tls_key, "tls_key"),
    tlsCa: reader.path(fields.tls_ca, "tls_ca"),
    admin: reader.parsed(fields.admin, "admin", parseAdmin),
    adminToken: reader.parsed(fields.admin_token, "admin_token", String),
    seed: reader.integer(fields.seed, "seed", 2 ** 32 - 1),
    history: reader.integer(fields.history, "history", MAX_HISTORY),
  });
}

export function withoutUndefined<T extends object>(values: T): Partial<T> {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as Partial<T>;
}

/** What is wrong with the settings taken together, once all their sources are merged. */
export function conflictIn({ admin, adminToken, listen, tlsCert, tlsKey }: Settings): string | undefined {
  if (admin && !isLoopback(admin.ip) && !adminToken) {
    return `The HTTP API on ${admin.ip} could be reached from other machines: set admin_token (or MATCHD_ADMIN_TOKEN), or use 127.0.0.1`;
  }
  const encrypted = listen?.find(isEncrypted);
  if (encrypted && !(tlsCert && tlsKey)) {
    return `${printEndpoint(encrypted)} needs a certificate: set tls_cert and tls_key`;
  }
  return undefined;
}
