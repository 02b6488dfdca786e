/** Facts about the machine. */
import { builtin } from "./builtin.ts";
import { isWindows, RUNTIME } from "./detect.ts";
import { askingSystem } from "./system_dns.ts";

/** The system's DNS servers on Windows, which has no resolv.conf. Undefined elsewhere. */
export function systemNameServers(): string[] | undefined {
  return isWindows() ? askingSystem(() => new (builtin("node:dns").Resolver)().getServers()) : undefined;
}

/**
 * An address in the form that every runtime can send to. The unspecified address means this machine, which replies from
 * loopback. Node takes a zone only by its name, and not by its number.
 */
export function dialable(ip: string): string {
  if (ip === "0.0.0.0" || ip === "::") return ip === "::" ? "::1" : "127.0.0.1";
  const [address, zone] = ip.split("%");
  if (RUNTIME !== "node" || isWindows() || !/^\d+$/.test(zone ?? "")) return ip;
  const found = Object.entries(builtin("node:os").networkInterfaces()).find(([, list]) =>
    list?.some(({ scopeid }) => scopeid === Number(zone))
  );
  return found ? `${address}%${found[0]}` : ip;
}

/** The addresses of its interfaces, or none where the runtime does not allow asking. */
export function ownAddresses(): string[] {
  try {
    return Object.values(builtin("node:os").networkInterfaces()).flatMap((list) =>
      list?.map(({ address }) => address) ?? []
    );
  } catch {
    return [];
  }
}
