/** The options of `fetch` and `WebSocket`, to which Bun and Deno each add a way through a proxy. */

export type Settings = Record<string | symbol, unknown>;

/** `init` with more members. It may be a `Request`, whose own cannot be spread. */
export function withMembers(init: Settings | undefined, more: Settings): Settings {
  if (!(init instanceof Request)) return { ...init, ...more };
  return new Proxy(more, {
    get: (_, key) => key in more ? more[key] : init[key],
    has: (_, key) => key in more || key in init,
  });
}

/** The second argument of `new WebSocket()` is options, or only the protocols. */
export function webSocketOptions(given: unknown): Settings {
  return typeof given === "object" && !Array.isArray(given) ? { ...given } : { protocols: given };
}
