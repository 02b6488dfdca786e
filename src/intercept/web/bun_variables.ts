/** The proxy variables as Bun's own `fetch` sees them, which it reads at the moment of each call. */
import {
  canOnlyEmpty,
  inBothCases,
  proxyVariablesIn,
  replaceVariables,
  setVariable,
  viewOf,
  withVariables,
} from "../proxy_variables.ts";

/** `process.env` may be a view of it. */
function realEnvironment(): NodeJS.ProcessEnv {
  return (globalThis as unknown as { Bun: { env: NodeJS.ProcessEnv } }).Bun.env;
}

/** Makes a call that connects to these hosts by itself, also after a redirect. */
export function withExceptions<T>(exceptions: string, call: () => T): T {
  const env = realEnvironment();
  // An empty variable that stayed behind would hide `NO_PROXY` from Python, and the proxy serves these hosts too.
  if (env.no_proxy === undefined && canOnlyEmpty(env, "no_proxy")) return call();
  return withVariables(env, { no_proxy: exceptions }, call);
}

let loan: { end(): void; calls: number } | undefined;

/** Keeps the variables from JavaScript, where axios and child processes would follow them. */
function hideVariables(): () => void {
  const { process } = globalThis;
  const [inner, written] = [process.env, new Map<string, string | undefined>()];
  const shown = proxyVariablesIn(inner);
  const putBack = replaceVariables(
    realEnvironment(),
    Object.fromEntries(inBothCases("http_proxy", "https_proxy", "no_proxy").map((name) => [name, ""])),
  );
  const view = process.env = viewOf(inner, {
    all: () => shown,
    write(name, value) {
      written.set(name, value);
      setVariable(shown, name, value);
    },
  });
  return () => {
    putBack();
    for (const [name, value] of written) setVariable(inner, name, value);
    if (process.env === view) process.env = inner;
  };
}

/**
 * nock and msw drop the `proxy` option from a request that they pass on, and a spy would record it. If such a one lies
 * beneath the patch, the variables name the proxy for as long as a call is under way.
 */
export function withProxyVariables<T>(url: string, exceptions: string, call: () => Promise<T>): Promise<T> {
  const own = loan ??= { end: hideVariables(), calls: 0 };
  own.calls++;
  replaceVariables(realEnvironment(), { http_proxy: url, https_proxy: url, no_proxy: exceptions });
  return new Promise<T>((resolve) => resolve(call())).finally(() => {
    if (--own.calls > 0) return;
    own.end();
    loan = undefined;
  });
}
