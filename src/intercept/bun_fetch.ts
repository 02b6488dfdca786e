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
let lent: { readonly before: readonly (string | undefined)[]; calls: number } | undefined;

/**
 * nock and msw drop the `proxy` option from a request that they pass on. If one of them lies beneath the patch, Bun's
 * own variables carry it, for as long as a call is under way.
 */
function withProxyVariables<T>(url: string, call: () => Promise<T>): Promise<T> {
  const assign = (values: readonly (string | undefined)[]): void =>
    VARIABLES.forEach((name, i) => values[i] === undefined ? delete process.env[name] : process.env[name] = values[i]);
  const loan = lent ??= { before: VARIABLES.map((name) => process.env[name]), calls: 0 };
  loan.calls++;
  assign([url, url]);
  return new Promise<T>((resolve) => resolve(call())).finally(() => {
    if (--loan.calls > 0) return;
    assign(loan.before);
    lent = undefined;
  });
}

export function patchBunFetch(patches: Patches, current: Current, proxyInUse: () => FetchProxy): void {
  const isNative = String(globalThis.fetch).includes("[native code]");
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
    const call = (): Promise<Response> => original([input, withMembers(init, { proxy: route })]) as Promise<Response>;
    return (isNative ? Promise.resolve(call()) : withProxyVariables(route.url, call)).then((response) => {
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
