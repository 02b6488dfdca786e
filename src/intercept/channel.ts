/** The object beneath a `Resolver`, which holds its servers and sends its queries. */
import { hostAndPort } from "../dns/address.ts";
import { parseEndpoint } from "../model/endpoint.ts";
import { builtin } from "../runtime/builtin.ts";
import { askingSystem } from "../runtime/system_dns.ts";
import { attempt } from "./patches.ts";

export type Server = readonly [ip: string, port: number];

export interface Channel {
  getServers(): (Server | string)[] | undefined;
  setServers(servers: (readonly [family: number, ip: string, port: number])[]): void;
  cancel?(): void;
}

export function serversOf(channel: Channel): Server[] {
  return (askingSystem(() => channel.getServers()) ?? []).map((server) => {
    if (typeof server !== "string") return server;
    const { ip, port } = parseEndpoint(server, "upstream");
    return [ip, port];
  });
}

export function keyOf(servers: readonly Server[]): string {
  return servers.map(([ip, port]) => hostAndPort(ip, port)).join();
}

export function setServers(channel: Channel, servers: readonly Server[]): void {
  channel.setServers(servers.map(([ip, port]) => [ip.includes(":") ? 6 : 4, ip, port]));
}

export function newChannel(): Channel {
  const resolver = new (builtin("node:dns").Resolver)() as unknown as Record<string | symbol, Channel>;
  // Bun before 1.4 keeps it under a symbol.
  return resolver._handle ?? resolver[Object.getOwnPropertySymbols(resolver)[0]];
}

/** A channel forgets its answers when its servers change, which it refuses while a query is under way. */
function emptyCache(channel: Channel, server: Server): boolean {
  attempt(() => setServers(channel, [server, [server[0], server[1] ^ 1]]));
  if (serversOf(channel).length === 1) return false;
  setServers(channel, [server]);
  return true;
}

/** Older ones are let go, and are then not cancelled with their resolver. */
const MOST_SPARES = 64;

type Send = (...args: unknown[]) => unknown;

/** Bun's channels keep each answer for its TTL, so that a second query would miss `times`, `use()` and `reset()`. */
export class PastCache {
  readonly #asked = new WeakMap<Channel, Set<string>>();
  readonly #spares = new WeakMap<Channel, Channel[]>();

  /** Undefined if the channel itself will ask the server. Otherwise the same method of a new channel. */
  spareFor(channel: Channel, server: Server, method: string, args: readonly unknown[]): Send | undefined {
    if (emptyCache(channel, server)) this.#asked.delete(channel);
    const question = `${method} ${args.filter((value) => typeof value === "string")}`.toLowerCase().replace(/\.$/, "");
    const asked = this.#asked.get(channel) ?? new Set();
    const isNew = !asked.has(question);
    this.#asked.set(channel, asked.add(question));
    if (isNew) return undefined;
    const spare = newChannel();
    setServers(spare, [server]);
    this.#spares.set(channel, [...this.#spares.get(channel) ?? [], spare].slice(-MOST_SPARES));
    return (spare as unknown as Record<string, Send | undefined>)[method]?.bind(spare);
  }

  cancel(channel: Channel): void {
    for (const spare of this.#spares.get(channel) ?? []) spare.cancel?.();
    this.#spares.delete(channel);
  }
}
