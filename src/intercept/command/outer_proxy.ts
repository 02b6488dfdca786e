/** The proxy that the environment named before matchd put its own there. */
import { Buffer } from "node:buffer";
import { inNetworks, isLoopback, parseNetwork } from "../../dns/address.ts";
import type { Wish } from "../proxy/gateway.ts";

export type Environment = Readonly<Record<string, string | undefined>>;

export interface OuterProxy {
  readonly host: string;
  readonly port: number;
  readonly isSecure: boolean;
  /** Its `Proxy-Authorization` line, or nothing. */
  readonly headers: string;
}

function variable(environment: Environment, name: string): string | undefined {
  return environment[name] || environment[name.toUpperCase()] || undefined;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function parseProxy(text: string): OuterProxy | undefined {
  const whole = text.includes("://") ? text : `http://${text}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) return undefined;
  const isSecure = url.protocol === "https:";
  const credentials = Buffer.from(`${decoded(url.username)}:${decoded(url.password)}`).toString("base64");
  return {
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || (isSecure ? 443 : 80)),
    isSecure,
    headers: url.username || url.password ? `\r\nProxy-Authorization: Basic ${credentials}` : "",
  };
}

/** One item of `no_proxy`, as curl and Go read it: a domain with all below it, an address or a network, perhaps with a port. */
function excepts(item: string, { host, port }: Wish): boolean {
  const [, name, only] = /^\[(.*)\](?::(\d+))?$/.exec(item) ?? /^([^:]*):(\d+)$/.exec(item) ?? [, item];
  if (only !== undefined && Number(only) !== port) return false;
  const network = parseNetwork(name!);
  if (network) return inNetworks([network], host);
  return name === "*" || `.${host.toLowerCase()}`.endsWith(`.${name!.toLowerCase().replace(/^\*?\./, "")}`);
}

export class OuterProxies {
  readonly #plain: OuterProxy | undefined;
  readonly #tunnels: OuterProxy | undefined;
  readonly #exceptions: readonly string[];

  /** `warn` is told of a proxy that cannot be used. It is never shown the value, which may hold a password. */
  constructor(environment: Environment, warn: (message: string) => void) {
    [this.#plain, this.#tunnels] = ["http_proxy", "https_proxy"].map((own) => {
      const name = variable(environment, own) ? own : "all_proxy";
      const text = variable(environment, name);
      const proxy = text === undefined ? undefined : parseProxy(text);
      if (text && !proxy) {
        warn(`${name} is not an http:// or https:// proxy, so it is passed over: set ${own} to one that is`);
      }
      return proxy;
    });
    this.#exceptions = variable(environment, "no_proxy")?.split(/[\s,]+/).filter(Boolean) ?? [];
  }

  get isAny(): boolean {
    return this.#plain !== undefined || this.#tunnels !== undefined;
  }

  get hasCredentials(): boolean {
    return Boolean(this.#plain?.headers || this.#tunnels?.headers);
  }

  /** The one that would have carried this connection. */
  carrying(wish: Wish): OuterProxy | undefined {
    const isDirect = wish.host === "localhost" || isLoopback(wish.host) ||
      this.#exceptions.some((item) => excepts(item, wish));
    return isDirect ? undefined : wish.isTunnel ? this.#tunnels : this.#plain;
  }
}
