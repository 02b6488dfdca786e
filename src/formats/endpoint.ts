/** Addresses to listen on and to forward to, in their URL, list and mapping forms. */
import { hostAndPort, parseIp, printIp } from "../dns/address.ts";
import { quote, TextError } from "../dns/errors.ts";
import { parseInteger } from "../dns/protocol.ts";
import { parseChoice, type Reader } from "./reader.ts";
import type { Transport } from "./rule_types.ts";
import { itemsOf, keyword, type Tree } from "./tree.ts";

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
  /** Not being able to listen here, for want of the address, is no failure. */
  readonly optional?: boolean;
}

export type Upstream = Endpoint | "system";
type Use = "listen" | "upstream";

export const DNS_PORT = 53;
const PORTS = { udp: DNS_PORT, tcp: DNS_PORT, tls: 853, https: 443 };
export const DEFAULT_HTTPS_PATH = "/dns-query";

export const DEFAULT_PORT = 15353;

/** UDP and TCP on both loopback addresses. */
export function loopbackEndpoints(port: number = DEFAULT_PORT): Endpoint[] {
  return [{ protocol: undefined, ip: "127.0.0.1", port }, { protocol: undefined, ip: "::1", port, optional: true }];
}

export function printEndpoint({ protocol, ip, port, path }: Endpoint): string {
  return `${protocol ? `${protocol}://` : ""}${hostAndPort(ip, port)}${
    protocol === "https" ? path ?? DEFAULT_HTTPS_PATH : ""
  }`;
}

export function isEncrypted({ protocol }: Endpoint): boolean {
  return protocol === "tls" || protocol === "https";
}

function build(protocol: Transport | undefined, host: string, port: string | undefined, use: Use): Endpoint {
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
  const endpoint = build(protocol, host!, port, use);
  const hasPath = path !== undefined && path !== "/";
  if ((hasPath && protocol !== "https") || (serverName && !isEncrypted(endpoint))) {
    throw new TextError(`${quote(text)} has text after the port: remove it`);
  }
  return isEncrypted(endpoint) ? { ...endpoint, path: hasPath ? path : undefined, serverName } : endpoint;
}

function isListForm(tree: Tree): boolean {
  const first = tree.kind === "list" ? tree.items[0] : undefined;
  return first?.kind === "scalar" && TRANSPORTS.some((protocol) => protocol === keyword(first.text));
}

function readEndpoint(reader: Reader, tree: Tree, label: string, use: Use): Endpoint | undefined {
  if (tree.kind !== "list" && tree.kind !== "map") {
    return reader.parsed(tree, label, (text) => parseEndpoint(text, use));
  }
  const before = reader.problems.count;
  const fields = tree.kind === "map"
    ? reader.fields(tree, ["protocol", "ip", "port", "path", "ca", "server_name"])
    : { protocol: tree.items[0], ip: tree.items[1], port: tree.items[2] };
  if (!fields.ip || (tree.kind === "list" && tree.items.length > 3)) {
    return reader.fail(tree, `${label} needs a protocol, an ip and a port: write it like ["udp", "127.0.0.1", 15353]`);
  }
  const protocol = reader.choice(fields.protocol, "protocol", TRANSPORTS);
  const port = reader.integer(fields.port, "port", 0xffff, use === "listen" ? 0 : 1);
  const endpoint = reader.parsed(fields.ip, label, (host) => build(protocol, host, port?.toString(), use));
  if (!endpoint || reader.problems.count > before) return undefined;
  if (!fields.path && !fields.ca && !fields.server_name) return endpoint;
  if (!isEncrypted(endpoint)) {
    return reader.fail(tree, "path, ca and server_name need the protocol tls or https: set it, or remove them");
  }
  return {
    ...endpoint,
    path: reader.parsed(fields.path, "path", (text) => text.replace(/^\/?/, "/")),
    ca: reader.path(fields.ca, "ca"),
    serverName: reader.parsed(fields.server_name, "server_name", String),
  };
}

function endpointTrees(tree: Tree): readonly Tree[] {
  return isListForm(tree) ? [tree] : itemsOf(tree);
}

export function readEndpoints(reader: Reader, tree: Tree, label: string, use: Use): Endpoint[] {
  const trees = endpointTrees(tree);
  if (trees.length === 0 && use === "listen") {
    reader.fail(tree, `${label} is empty: name an endpoint such as 127.0.0.1:15353`);
  }
  return trees.flatMap((item) => readEndpoint(reader, item, label, use) ?? []);
}

/** Endpoints mixed with `system`. The word `none` gives an empty list. */
export function readUpstreams(reader: Reader, tree: Tree, label: string): Upstream[] {
  const trees = endpointTrees(tree);
  reader.spend(tree, trees.length);
  return trees.flatMap((item): Upstream | Upstream[] => {
    const word = item.kind === "scalar" ? keyword(item.text) : "";
    if (word === "system") return word;
    if (word !== "none") return readEndpoint(reader, item, label, "upstream") ?? [];
    if (trees.length > 1) reader.fail(item, `${label}: "none" cannot stand beside other resolvers: remove it or them`);
    return [];
  });
}

/** The `nameserver` lines of a resolv.conf. A `port` line and `address:port` are read as well. */
export function parseResolvConf(text: string): Endpoint[] {
  const defaultPort = /^\s*port\s+(\d+)/m.exec(text)?.[1];
  return [...text.matchAll(/^[ \t]*nameserver[ \t]+([^\s#;]+)/gm)].flatMap(([, server]) => {
    try {
      return parseIp(server) ? build(undefined, server, defaultPort, "upstream") : parseEndpoint(server, "upstream");
    } catch (error) {
      // The system's resolver passes over a bad line too.
      if (error instanceof TextError) return [];
      throw error;
    }
  });
}
