/** Facts about the machine. */
import { networkInterfaces } from "node:os";
import process from "node:process";
import { builtin } from "./builtin.ts";
import { askingSystem } from "./system_dns.ts";

/** The system's DNS servers on Windows, which has no resolv.conf. Undefined elsewhere. */
export function systemNameServers(): string[] | undefined {
  return process.platform === "win32"
    ? askingSystem(() => new (builtin("node:dns").Resolver)().getServers())
    : undefined;
}

/** The addresses of its interfaces, or none where the runtime does not allow asking. */
export function ownAddresses(): string[] {
  try {
    return Object.values(networkInterfaces()).flatMap((list) => list?.map(({ address }) => address) ?? []);
  } catch {
    return [];
  }
}
