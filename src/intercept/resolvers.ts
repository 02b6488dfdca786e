/**
 * `resolve4` and its kin. Every `Resolver`, the module's own included, sends through a channel, and a channel that still
 * has the system's servers is pointed at the target. So it does not matter when the resolver was made or a function of
 * it copied, and its timeout, its tries and its errors stay its own.
 */
import { hostAndPort } from "../dns/address.ts";
import { parseEndpoint } from "../model/endpoint.ts";
import { builtin } from "../runtime/builtin.ts";
import { askingSystem } from "../runtime/system_dns.ts";
import type { Patches } from "./patches.ts";
import type { Current } from "./target.ts";

type Server = readonly [ip: string, port: number];

interface Channel {
  getServers(): (Server | string)[] | undefined;
  setServers(servers: (readonly [family: number, ip: string, port: number])[]): void;
  cancel?(): void;
}

const SENDS = /^(query|resolve|reverse|getHostByAddr|getServers)/;

function serversOf(channel: Channel): Server[] {
  return (askingSystem(() => channel.getServers()) ?? []).map((server) => {
    if (typeof server !== "string") return server;
    const { ip, port } = parseEndpoint(server, "upstream");
    return [ip, port];
  });
}

function keyOf(servers: readonly Server[]): string {
  return servers.map(([ip, port]) => hostAndPort(ip, port)).join();
}

function setServers(channel: Channel, servers: readonly Server[]): void {
  // Node refuses while queries are under way, and Bun would send them again to the new servers.
  channel.cancel?.();
  channel.setServers(servers.map(([ip, port]) => [ip.includes(":") ? 6 : 4, ip, port]));
}

function newChannel(): Channel {
  const resolver = new (builtin("node:dns").Resolver)() as unknown as Record<string | symbol, Channel>;
  // Bun before 1.4 keeps it under a symbol.
  return resolver._handle ?? resolver[Object.getOwnPropertySymbols(resolver)[0]];
}

export function patchResolvers(patches: Patches, current: Current): void {
  const sample = newChannel();
  const system = serversOf(sample);
  /** Each with the servers that it was given. */
  const pointed = new Map<Channel, string>();

  function point(channel: Channel): void {
    const endpoint = current()?.endpoint;
    if (!endpoint) return;
    const wanted: Server[] = [[endpoint.ip, endpoint.port]];
    const [has, wantedKey] = [keyOf(serversOf(channel)), keyOf(wanted)];
    // Any other list came from the caller's own `setServers`.
    if (has === wantedKey || (has !== keyOf(system) && has !== pointed.get(channel))) return;
    setServers(channel, wanted);
    pointed.set(channel, wantedKey);
  }

  // `Bun.dns` has the shape of a channel, and its functions need no `this`.
  const bunDns = (globalThis as { Bun?: { dns: Channel } }).Bun?.dns;
  for (const owner of [Object.getPrototypeOf(sample), ...bunDns ? [bunDns] : []]) {
    for (const key of Object.getOwnPropertyNames(owner).filter((key) => SENDS.test(key))) {
      patches.wrap<Channel>(owner, key, (original, _args, self) => {
        point(owner === bunDns ? owner : self);
        return original();
      });
    }
  }
  patches.onUndo(() => {
    for (const [channel, given] of pointed) if (keyOf(serversOf(channel)) === given) setServers(channel, system);
  });
}
