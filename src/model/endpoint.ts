/** Addresses to listen on and to forward to. */
import { hostAndPort, parseIp, printIp } from "../dns/address.ts";
import { parseInteger } from "../dns/protocol.ts";
import { parseChoice } from "../text/choice.ts";
import { quote, TextError } from "../text/errors.ts";
import type { Transport } from "./rule_types.ts";

export const TRANSPORTS: readonly Transport[] = ["udp", "tcp", "tls", "https"];

export interface Endpoint {
  /** Undefined means UDP and TCP. */
  readonly protocol: Transport | undefined;
  /** An address. An encrypted upstream may have a host name instead. */
  readonly ip: string;
  readonly port: number;
  readonly path?: string;
  readonly ca?: string;
  readonly serverName?: string;
  /** For a secondary, the name of the key that signs its NOTIFY. */
  readonly key?: string;
  /** Not being able to listen here, for want of the address, is no failure. */
  readonly optional?: boolean;
}

export type Upstream = Endpoint | "system";
export type Use = "listen" | "upstream";

export const DNS_PORT = 53;
const PORTS = { udp: DNS_PORT, tcp: DNS_PORT, tls: 853, https: 443 };
export const DEFAULT_HTTPS_PATH = "/dns-query";

const DEFAULT_PORT = 15353;

/** UDP and TCP on both loopback addresses. */
export function loopbackEndpoints(port: number = DEFAULT_PORT): Endpoint[] {
  return [{ protocol: undefined, ip: "127.0.0.1", port }, { protocol: undefined, ip: "::1", port, optional: true }];
}

export function printEndpoint({ protocol, ip, port, path }: Endpoint): string {
  return `${protocol ? `${protocol}://` : ""}${hostAndPort(ip, port)}${
    protocol === "https" ? path ?? DEFAULT_HTTPS_PATH : ""
  }`;
}

/** Whether one query can get many messages, as a transfer needs. */
export function isStream(transport: Transport): boolean {
  return transport === "tcp" || transport === "tls";
}

export function isEncrypted({ protocol }: Endpoint): boolean {
  return protocol === "tls" || protocol === "https";
}

export function buildEndpoint(
  protocol: Transport | undefined,
  host: string,
  port: string | undefined,
  use: Use,
): Endpoint {
  const [address, zone] = host.replace(/^\[(.*)\]$/, "$1").split("%");
  const bytes = parseIp(address);
  const named = use === "upstream" && (protocol === "tls" || protocol === "https") &&
    /^[\w.-]*[a-z][\w.-]*$/i.test(host);
  if (!bytes && !named && host !== "localhost") {
    const words = use === "upstream" ? ', or "system" or "none"' : "";
    throw new TextError(
      `${quote(host)} is not an IP address: write it like 127.0.0.1:15353 or udp://[::1]:15353${words}`,
    );
  }
  return {
    protocol,
    ip: bytes ? printIp(bytes) + (zone ? `%${zone}` : "") : named ? host : "127.0.0.1",
    port: port === undefined ? PORTS[protocol ?? "udp"] : parseInteger(port, 0xffff, use === "listen" ? 0 : 1),
  };
}

/** Reads `protocol://ip:port`, where the protocol and the port may be left out. */
export function parseEndpoint(text: string, use: Use): Endpoint {
  const [, scheme, authority, path, serverName] = /^(?:(\w+):\/\/)?([^/#]*)(\/[^#]*)?(?:#(.*))?$/s.exec(text.trim())!;
  const protocol = scheme === undefined ? undefined : parseChoice(scheme, TRANSPORTS);
  const [, host, port] = /^(\[.*\]|[^:]*):([^:]*)$/.exec(authority) ?? [, authority];
  const endpoint = buildEndpoint(protocol, host!, port, use);
  const hasPath = path !== undefined && path !== "/";
  if ((hasPath && protocol !== "https") || (serverName && !isEncrypted(endpoint))) {
    throw new TextError(`${quote(text)} has text after the port: remove it`);
  }
  return isEncrypted(endpoint) ? { ...endpoint, path: hasPath ? path : undefined, serverName } : endpoint;
}
