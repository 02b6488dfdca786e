/**
 * `resolve4` and its kin. Every `Resolver`, the module's own included, sends through a channel, and a channel that still
 * has the system's servers is pointed at the target. So it does not matter when the resolver was made or a function of
 * it copied, and its timeout, its tries and its errors stay its own.
 */
import { RUNTIME } from "../runtime/detect.ts";
import { askingSystem } from "../runtime/system_dns.ts";
import { type Channel, keyOf, newChannel, PastCache, type Server, serversOf, setServers } from "./channel.ts";
import { attempt, type Patches } from "./patches.ts";
import type { Current } from "./target.ts";

const SENDS = /^(query|resolve|reverse|getHostByAddr|getServers)/;

function redirect(channel: Channel, servers: readonly Server[]): void {
  // Node refuses while queries are under way, and Bun would send them again to the new servers.
  channel.cancel?.();
  setServers(channel, servers);
}

export function patchResolvers(patches: Patches, current: Current): void {
  const sample = newChannel();
  const system = serversOf(sample);
  /** Each with the servers that it was given. A program may make a resolver for each query, so none is kept alive. */
  const pointed = new WeakMap<Channel, string>();
  const toPutBack = new Set<WeakRef<Channel>>();
  const collected = new FinalizationRegistry<WeakRef<Channel>>((reference) => toPutBack.delete(reference));

  /** Gives the channel's server, if that is now the target. */
  function point(channel: Channel): Server | undefined {
    const endpoint = current()?.endpoint;
    if (!endpoint) return undefined;
    const wanted: Server = [endpoint.ip, endpoint.port];
    const [has, wantedKey] = [keyOf(serversOf(channel)), keyOf([wanted])];
    if (has === wantedKey) return wanted;
    // Any other list came from the caller's own `setServers`.
    if (has !== keyOf(system) && has !== pointed.get(channel)) return undefined;
    redirect(channel, [wanted]);
    if (!pointed.has(channel)) {
      const reference = new WeakRef(channel);
      toPutBack.add(reference);
      collected.register(channel, reference);
    }
    pointed.set(channel, wantedKey);
    return wanted;
  }

  const pastCache = RUNTIME === "bun" ? new PastCache() : undefined;

  // `Bun.dns` has the shape of a channel, and its functions need no `this`.
  const bunDns = (globalThis as { Bun?: { dns: Channel } }).Bun?.dns;
  for (const owner of [Object.getPrototypeOf(sample), ...bunDns ? [bunDns] : []]) {
    for (const key of Object.getOwnPropertyNames(owner).filter((key) => SENDS.test(key))) {
      patches.wrap<Channel>(owner, key, (original, args, self) => {
        const channel = owner === bunDns ? owner : self;
        const server = point(channel);
        const spare = server && key !== "getServers" ? pastCache?.spareFor(channel, server, key, args) : undefined;
        return spare ? askingSystem(() => spare(...args)) : original();
      });
    }
    if (!pastCache) continue;
    patches.wrap<Channel>(owner, "cancel", (original, _args, self) => (pastCache.cancel(self), original()));
  }
  patches.onUndo(() => {
    for (const channel of [...toPutBack].flatMap((reference) => reference.deref() ?? [])) {
      attempt(() => keyOf(serversOf(channel)) === pointed.get(channel) && redirect(channel, system));
    }
  });
}
