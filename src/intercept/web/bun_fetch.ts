/** `fetch` and `WebSocket` on Bun, which resolve in native code, so that a name is sent through the proxy. */
import { errorCode } from "../../runtime/sockets.ts";
import { lookupError, needsNoLookup } from "../lookup.ts";
import type { Patches } from "../patches.ts";
import { FAILURE_HEADER } from "../proxy/http_relay.ts";
import { EVERY_IPV4 } from "../proxy_variables.ts";
import type { Target } from "../target.ts";
import { fetchByAddress, type Send } from "./bun_by_address.ts";
import { connectError, resetError } from "./bun_errors.ts";
import { withExceptions, withProxyVariables } from "./bun_variables.ts";
import { FetchProxy, type WebRoute } from "./fetch_proxy.ts";
import {
  asTheyAreNow,
  isOptions,
  isRuntimesWebSocket,
  type Settings,
  webSocketOptions,
  webUrl,
  withMembers,
} from "./options.ts";
import { followsOwnProxy } from "./own_proxy.ts";

const HAS_SCHEME = /^\s*[a-z][\w+.-]*:(?!\d)/i;
const PAST_ANY_PROXY = /^h(ttp)?[23]$/;

/** The proxy listens from its first use. */
export class BunRoute implements WebRoute {
  readonly target: Target;
  #proxy: FetchProxy | undefined;
  #generation = 0;

  constructor(target: Target) {
    this.target = target;
  }

  /** Bun keeps its tunnels apart by the user's name, so a new one leaves the old ones unused. */
  get proxy(): string {
    return (this.#proxy ??= new FetchProxy(this.target)).url("http", String(this.#generation));
  }

  /** Undefined unless a request could be sent through a tunnel whose end Bun has not been told of. */
  caughtUp({ protocol, hostname }: URL): Promise<void> | undefined {
    return protocol === "https:" && this.#proxy?.hasTunnel(hostname) ? this.#proxy.caughtUp(hostname) : undefined;
  }

  forget(): void {
    this.#generation++;
    this.#proxy?.server.forget();
  }

  close(): void {
    this.#proxy?.server.retire();
  }
}

function fetchError(code: string, hostname: string, path: string): TypeError {
  if (code === "ENOTFOUND" || code === "EAI_AGAIN") {
    const error = lookupError(code, hostname);
    return Object.assign(new TypeError(error.message), error, { path });
  }
  return code === "ECONNRESET" ? resetError(path) : connectError(code, path);
}

/** The proxy can only respond, so a connection that failed comes as a marked response, or inside an error. */
function throwIfFailed(outcome: { headers?: unknown; url?: string } | undefined, path: string): void {
  const mark = outcome?.headers instanceof Headers ? outcome.headers.get(FAILURE_HEADER) : null;
  const [code, host] = mark?.split(" ") ?? [];
  if (host !== undefined) throw fetchError(code, host, path);
}

/** Empty for a value that has none. Bun is left to refuse that, which it does by a rejection. */
function textOf(value: unknown): string {
  try {
    return String(value);
  } catch {
    return "";
  }
}

/** Bun passes over any other value, except that it refuses `true`. */
export function namesProxy(option: unknown): boolean {
  if (typeof option !== "object") return option === true || (typeof option === "string" && option !== "");
  return option instanceof URL || Boolean((option as Settings | null)?.url);
}

/** A request for an address must still meet the proxy if it is redirected to a name, so it takes these exceptions. */
function exceptionsFor(target: Target, { hostname }: URL): string {
  // Bun 1.4.0 knows no networks.
  return [`${EVERY_IPV4},::/0,127.0.0.1`, ...needsNoLookup(target, hostname) ? [hostname] : []].join();
}

function throughProxy(response: Promise<Response>, path: string): Promise<Response> {
  return response.then((response) => {
    if (response?.status === 502) throwIfFailed(response, path);
    return response;
  }, (error) => {
    throwIfFailed(error, path);
    throw error;
  });
}

async function byAddress(target: Target, send: Send, input: unknown, init: Settings, url: URL): Promise<Response> {
  try {
    return await fetchByAddress(target, send, new Request(input as string, init), init);
  } catch (error) {
    const [code, { hostname = url.hostname }] = [errorCode(error), error as { hostname?: string }];
    throw code && /^(ENOTFOUND|EAI_AGAIN|ECONNREFUSED)$/.test(code) ? fetchError(code, hostname, url.href) : error;
  }
}

export function patchBunFetch(patches: Patches, current: () => BunRoute | undefined): void {
  const isNative = String(globalThis.fetch).includes("[native code]") && !("mock" in globalThis.fetch);
  patches.wrap(globalThis, "fetch", (original, [input, given]) => {
    const [route, init] = [current(), isOptions(given) ? given : undefined];
    if (!route || !input) return original();
    // The options may also be members of the first argument.
    const first = typeof input === "object" ? input as Settings : {};
    const option = (name: string): unknown => init?.[name] ?? (input instanceof Request ? undefined : first[name]);
    const [{ target }, text] = [route, textOf(first.url ?? input)];
    const url = webUrl(HAS_SCHEME.test(text) ? text : `http://${text}`);
    const path = HAS_SCHEME.test(text) ? url?.href : text;
    if (!url || !path || namesProxy(option("proxy")) || option("unix") || option("session")) return original();
    if (option("proxy") !== false && followsOwnProxy(target, url)) return original();

    if (PAST_ANY_PROXY.test(String(option("protocol"))) && url.protocol === "https:") {
      const send: Send = (request, init) => withExceptions("*", () => original([request, init]) as Promise<Response>);
      const members = { protocol: option("protocol"), tls: option("tls") };
      return byAddress(target, send, input, withMembers(init, members), url);
    }
    const [proxy, exceptions] = [route.proxy, exceptionsFor(target, url)];
    const send = (init: Settings | undefined): Promise<Response> =>
      isNative
        ? withExceptions(exceptions, () => original([input, withMembers(init, { proxy })]) as Promise<Response>)
        : withProxyVariables(proxy, exceptions, () => original() as Promise<Response>);
    // Bun sends a GET again by itself if its connection turns out to be closed.
    const caughtUp = /^(GET|HEAD)$/i.test(String(init?.method ?? first.method ?? "GET"))
      ? undefined
      : route.caughtUp(url);
    return throughProxy(caughtUp?.then(send.bind(undefined, asTheyAreNow(init))) ?? send(init), path);
  });

  if (!isRuntimesWebSocket()) return;
  patches.wrap(globalThis, "WebSocket", (original, [address, given]) => {
    const [route, url] = [current(), webUrl(String(address))];
    if (!route || !url || needsNoLookup(route.target, url.hostname)) return original();
    if (namesProxy((given as Settings | undefined)?.proxy)) return original();
    const options = webSocketOptions(given === null ? String(given) : given, { proxy: route.proxy });
    return withExceptions("127.0.0.1", () => original([address, options]));
  });
}
