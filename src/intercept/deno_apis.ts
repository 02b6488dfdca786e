/** What Deno resolves in native code: `fetch`, `WebSocket`, `Deno.connect`, `connectTls` and `resolveDns`. */
import { errorCode } from "../runtime/sockets.ts";
import { connectToFirst } from "./first_address.ts";
import { isName } from "./lookup.ts";
import { hiddenMember, type Patches } from "./patches.ts";
import type { FetchProxy } from "./proxy/fetch_proxy.ts";
import type { Current } from "./target.ts";
import { type Settings, webSocketOptions, withMembers } from "./web_options.ts";

interface DenoApis {
  readonly internal: symbol;
  createHttpClient(options: { proxy: { url: string } }): { close(): void };
}

const { Deno } = globalThis as unknown as { Deno: DenoApis & Settings };

/** Deno has only the system's words for a failed look-up, and no code. */
const LOOKUP_FAILURES: Readonly<Record<string, string>> = {
  ENOTFOUND: "failed to lookup address information: Name or service not known",
  EAI_AGAIN: "failed to lookup address information: Temporary failure in name resolution",
};

/** Deno's words for each of the proxy's SOCKS replies, and what it says when the same happens without a proxy. */
const CONNECT_FAILURES: Readonly<Record<string, string>> = {
  "Host unreachable": `dns error: ${LOOKUP_FAILURES.ENOTFOUND}`,
  "TTL expired": `dns error: ${LOOKUP_FAILURES.EAI_AGAIN}`,
  "Connection refused": "tcp connect error: Connection refused (os error 111)",
};

function asWithoutProxy(error: unknown): never {
  for (const part of [error, (error as Error | undefined)?.cause]) {
    const reason = part instanceof Error ? /client error \(Connect\): (.*)$/.exec(part.message)?.[1] : undefined;
    if (reason === undefined || !Object.hasOwn(CONNECT_FAILURES, reason)) continue;
    const failure = part as Error;
    failure.stack = failure.stack?.replace(reason, CONNECT_FAILURES[reason]);
    failure.message = failure.message.replace(reason, CONNECT_FAILURES[reason]);
  }
  throw error;
}

function hasOwnClient(request: unknown): boolean {
  const inner = request instanceof Request
    ? hiddenMember(request, "request") as { clientRid?: number | null }
    : undefined;
  return typeof inner?.clientRid === "number";
}

export function patchDenoFetch(patches: Patches, current: Current, proxyInUse: () => FetchProxy): void {
  const client = (): unknown => {
    const proxy = proxyInUse();
    return proxy.client(() => Deno.createHttpClient({ proxy: { url: proxy.url("socks5h") } }));
  };

  patches.wrap(globalThis, "fetch", (original, args) => {
    const [input, init] = args as [unknown, Settings | undefined];
    if (!current() || init?.client || hasOwnClient(input) || hasOwnClient(init)) return original();
    return Promise.resolve(original([input, withMembers(init, { client: client() })])).catch(asWithoutProxy);
  });

  patches.wrap(globalThis, "WebSocket", (original, [url, given]) => {
    const options = webSocketOptions(given);
    return !current() || options.client ? original() : original([url, { ...options, client: client() }]);
  });
}

export function patchDeno(patches: Patches, current: Current): void {
  for (const key of ["connect", "connectTls"]) {
    patches.wrap(Deno, key, (original, args) => {
      const [target, options] = [current(), args[0] as Settings | undefined];
      const name = options?.hostname;
      if (!target || !isName(name)) return original();
      // The only way to check a certificate by another name than the host that is connected to.
      const { serverNameSymbol } = Deno[Deno.internal] as { serverNameSymbol: symbol };
      const connect = (hostname: string): Promise<unknown> =>
        original([{ [serverNameSymbol]: name, ...options, hostname }]) as Promise<unknown>;
      return connectToFirst(target, name, connect).catch((error) => {
        const words = LOOKUP_FAILURES[errorCode(error) ?? ""];
        throw words ? new Error(words) : error;
      });
    });
  }

  patches.wrap(Deno, "resolveDns", (original, [name, type, given]) => {
    const [endpoint, options] = [current()?.endpoint, given as Settings | undefined];
    if (!endpoint || options?.nameServer) return original();
    return original([name, type, { ...options, nameServer: { ipAddr: endpoint.ip, port: endpoint.port } }]);
  });
}
