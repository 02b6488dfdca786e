/** A stand-in for `dns.lookup`, which asks the operating system and ignores `setServers`. */
import type { LookupAddress, LookupOptions } from "node:dns";
import { isIP } from "node:net";
import { query } from "../client/query.ts";
import type { MockDns } from "./types.ts";

const FAMILIES: Record<string, number[]> = { 4: [4], IPv4: [4], 6: [6], IPv6: [6] };

async function addressesOf(server: string, hostname: string, options: LookupOptions): Promise<LookupAddress[]> {
  if (isIP(hostname)) return [{ address: hostname, family: isIP(hostname) }];
  const results = await Promise.all((FAMILIES[String(options.family)] ?? [4, 6]).map(async (family) => {
    const type = family === 4 ? "A" : "AAAA";
    const reply = await query(hostname, type, { server }).catch(() => undefined);
    const found = reply?.answers.filter((record) =>
      record.type === type
    ).map(({ data }) => ({ address: data, family })) ?? [];
    return { found, isCertain: reply?.rcode === "NOERROR" || reply?.rcode === "NXDOMAIN" };
  }));
  const addresses = results.flatMap(({ found }) => found);
  if (addresses.length > 0) return addresses;
  // The codes that getaddrinfo gives, which retry logic looks for.
  const code = results.every(({ isCertain }) => isCertain) ? "ENOTFOUND" : "EAI_AGAIN";
  throw Object.assign(new Error(`getaddrinfo ${code} ${hostname}`), { code, syscall: "getaddrinfo", hostname });
}

export function lookupAt(server: string): MockDns["lookup"] {
  return (hostname: string, given: unknown, last?: unknown) => {
    const callback = (typeof given === "function" ? given : last) as (
      error: Error | null,
      address?: unknown,
      family?: number,
    ) => void;
    const options =
      (typeof given === "number"
        ? { family: given }
        : typeof given === "object" && given
        ? given
        : {}) as LookupOptions;
    addressesOf(server, hostname, options).then(
      (addresses) =>
        options.all ? callback(null, addresses) : callback(null, addresses[0].address, addresses[0].family),
      (error) => callback(error),
    );
  };
}
