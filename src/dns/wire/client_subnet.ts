/** The EDNS option in which a resolver says what network it asks for (RFC 7871). */
import { type Network, prefixMask, printIp } from "../address.ts";
import { bigEndian, concat, readU16 } from "../bytes.ts";
import { EDNS_OPTION } from "../protocol.ts";
import type { RawOption } from "./message.ts";
import { WireError } from "./wire_error.ts";

export interface ClientSubnet extends Network {
  /** How many bits of the address the answer depends on. It grows as rules are tried. */
  scope: number;
}

/** Offsets in the option's data (section 6). */
const SUBNET = { family: 0, prefix: 2, scope: 3, address: 4 } as const;
/** The size of an address, by family. `dig +subnet=0` sends the family 0 to name no network at all. */
const ADDRESS_SIZES = [0, 4, 16];

export function readSubnet(data: Uint8Array): ClientSubnet {
  if (data.length < SUBNET.address) throw new WireError("the client subnet ends too early");
  const size = ADDRESS_SIZES[readU16(data, SUBNET.family)];
  if (size === undefined) throw new WireError("the client subnet is neither IPv4 nor IPv6");
  const [prefix, scope, address] = [data[SUBNET.prefix], data[SUBNET.scope], data.subarray(SUBNET.address)];
  if (Math.max(prefix, scope) > 8 * size) throw new WireError("the client subnet's prefix is too long");
  if (address.length !== Math.ceil(prefix / 8) || address.some((byte, i) => byte & ~prefixMask(prefix, i))) {
    throw new WireError("the client subnet's address is not cut to its prefix");
  }
  return { bytes: Array.from({ length: size }, (_, i) => address[i] ?? 0), prefix, scope };
}

export function subnetOption({ bytes, prefix, scope }: ClientSubnet): RawOption {
  const address = bytes.slice(0, Math.ceil(prefix / 8)).map((byte, i) => byte & prefixMask(prefix, i));
  const family = bigEndian(ADDRESS_SIZES.indexOf(bytes.length), 2);
  return { code: EDNS_OPTION.CLIENT_SUBNET, data: concat([family, [prefix, scope], address]) };
}

export function printNetwork({ bytes, prefix }: Network): string {
  return `${bytes.length === 0 ? "0.0.0.0" : printIp(bytes)}/${prefix}`;
}

/** How many leading bits two networks of one family have in common. */
function sharedBits(a: Network, b: Network): number {
  const at = a.bytes.findIndex((byte, i) => byte !== b.bytes[i]);
  const shared = at < 0 ? Infinity : 8 * at + Math.clz32((a.bytes[at] ^ b.bytes[at]) << 24);
  return Math.min(shared, a.prefix, b.prefix);
}

export function liesWithin(subnet: Network, network: Network): boolean {
  return subnet.bytes.length === network.bytes.length && sharedBits(subnet, network) === network.prefix;
}

/**
 * Whether the subnet lies in one of the networks. Its scope grows to the bits that decided, on a miss too, so that
 * a cache never gives the answer to a client that would have got another (section 7.2.1).
 */
export function matchSubnet(subnet: ClientSubnet, networks: readonly Network[]): boolean {
  let [inside, outside] = [Infinity, 0];
  for (const network of networks) {
    if (network.bytes.length !== subnet.bytes.length) continue;
    const shared = sharedBits(subnet, network);
    if (shared === network.prefix) inside = Math.min(inside, shared);
    // A subnet that is too wide to tell gets a scope beyond its own prefix, which asks for more bits.
    else outside = Math.max(outside, shared === subnet.prefix ? network.prefix : shared + 1);
  }
  const matches = inside !== Infinity;
  // A prefix of 0 is a client that will not say where it is.
  if (subnet.prefix > 0) subnet.scope = Math.max(subnet.scope, matches ? inside : outside);
  return matches;
}
