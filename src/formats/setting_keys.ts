/** The keys that give settings, in a config file, as flags and in the options of `serve()`. */
import { type Endpoint, parseEndpoint } from "../model/endpoint.ts";
import type { Settings } from "../model/settings.ts";
import { TextError } from "../text/errors.ts";
import { readEndpoints, readUpstreams } from "./registry/endpoint_list.ts";
import type { Fields, Reader } from "./tree/reader.ts";

export const SETTING_KEYS = [
  "listen",
  "resolver",
  "cache",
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
    cache: reader.boolean(fields.cache, "cache"),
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
