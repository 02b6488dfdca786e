/** `fetch` and `WebSocket` on Bun, which resolve in native code and so are sent through the proxy. */
import process from "node:process";
import { lookupError } from "./lookup.ts";
import type { Patches } from "./patches.ts";
import type { FetchProxy } from "./proxy/fetch_proxy.ts";
import type { Current } from "./target.ts";
import { type Settings, webSocketOptions, withMembers } from "./web_options.ts";

const OTHER_SCHEME = /^(?!https?:)[a-z][\w+.-]*:(?!\d)/i;

function fetchError(code: string, hostname: string, path: string): TypeError {
  if (code === "ENOTFOUND" || code === "EAI_AGAIN") {
    const error = lookupError(code, hostname);
    return Object.assign(new TypeError(error.message), error, { path });
  }
  const message = `${code}: Unable to connect. Is the computer able to access the url?`;
  return Object.assign(new TypeError(message), { code, path, syscall: "connect", errno: 0 });
}

const VARIABLES = ["http_proxy", "https_proxy", "no_proxy", "NO_PROXY"];
let loan: { end(): void; calls: number } | undefined;

/** Sets the variables for Bun itself, and keeps them from JavaScript, where axios and child processes would follow them. */
function lendVariables(): () => void {
  const real = process.env;
  const shown: Record<string | symbol, string | undefined> = Object.fromEntries(
    VARIABLES.map((name) => [name, real[name]]),
  );
  const isHidden = (name: string | symbol): boolean => VARIABLES.includes(name as string);
  const ownerOf = (name: string | symbol): typeof shown => isHidden(name) ? shown : real as typeof shown;
  const view = process.env = new Proxy(real, {
    get: (_, name) => ownerOf(name)[name],
    set: (_, name, value) => Reflect.set(ownerOf(name), name, value),
    deleteProperty: (_, name) => delete ownerOf(name)[name],
    ownKeys: () => [
      ...Object.keys(real).filter((name) => !isHidden(name)),
      ...VARIABLES.filter((name) => shown[name] !== undefined),
    ],
  });
  return () => {
    for (const name of VARIABLES) shown[name] === undefined ? delete real[name] : real[name] = shown[name];
    if (process.env === view) process.env = real;
  };
}

/**
 * nock and msw drop the `proxy` option from a request that they pass on, and a spy would record it. If such a one lies
 * beneath the patch, Bun's own variables name the proxy for as long as a call is under way.
 */
function withProxyVariables<T>(url: string, call: () => Promise<T>): Promise<T> {
  const own = loan ??= { end: lendVariables(), calls: 0 };
  const { env } = (globalThis as unknown as { Bun: { env: Record<string, string | undefined> } }).Bun;
  own.calls++;
  Object.assign(env, { http_proxy: url, https_proxy: url, no_proxy: "", NO_PROXY: "" });
  return new Promise<T>((resolve) => resolve(call())).finally(() => {
    if (--own.calls > 0) return;
    own.end();
    loan = undefined;
  });
}

export function patchBunFetch(patches: Patches, current: Current, proxyInUse: () => FetchProxy): void {
  const isNative = String(globalThis.fetch).includes("[native code]") && !("mock" in globalThis.fetch);
  patches.wrap(globalThis, "fetch", (original, args) => {
    const [input, init] = args as [string | URL | Request, Settings | undefined];
    const url = String((input as Request | undefined)?.url ?? input);
    const hasOwnRoute = init?.proxy !== undefined || init?.unix || init?.session;
    if (!current() || hasOwnRoute || OTHER_SCHEME.test(url)) return original();
    const proxy = proxyInUse();
    // The proxy can only respond, so a connection that failed comes as a marked response, or inside an error.
    const throwIfFailed = (outcome: { headers?: unknown } | undefined): void => {
      const failure = outcome?.headers instanceof Headers ? proxy.failureIn(outcome.headers) : undefined;
      if (failure) throw fetchError(failure.code, failure.host, url);
    };
    const route = { url: proxy.url("http"), respectNoProxy: false };
    const response = isNative
      ? Promise.resolve(original([input, withMembers(init, { proxy: route })]) as Promise<Response>)
      : withProxyVariables(route.url, () => original() as Promise<Response>);
    return response.then((response) => {
      if (response?.status === 502) throwIfFailed(response);
      return response;
    }, (error) => {
      throwIfFailed(error);
      throw error;
    });
  });

  patches.wrap(globalThis, "WebSocket", (original, [url, given]) => {
    const options = webSocketOptions(given);
    if (!current() || options.proxy !== undefined || /^wss?\+unix:/.test(String(url))) return original();
    return original([url, { ...options, proxy: { url: proxyInUse().url("http"), respectNoProxy: false } }]);
  });
}
