/** The options of `fetch` and `WebSocket`, to which Bun and Deno each add a way through a proxy. */

export type Settings = Record<string | symbol, unknown>;

/** `init` with more members. It may be a `Request` or another object whose members are not its own to spread. */
export function withMembers(init: Settings | undefined, more: Settings): Settings {
  const merged = { ...init, ...more };
  if (!init || Object.getPrototypeOf(init) === Object.prototype) return merged;
  return new Proxy(merged, {
    get: (_, key) => key in more ? more[key] : init[key],
    has: (_, key) => key in more || key in init,
  });
}

/** The second argument of `new WebSocket()` is options, or only the protocols. */
export function webSocketOptions(given: unknown): Settings {
  if (typeof given !== "object" || given === null) return { protocols: given ?? undefined };
  return Symbol.iterator in given ? { protocols: [...given as Iterable<string>] } : { ...given };
}
