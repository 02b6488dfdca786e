/** The way by which Bun's and Deno's `fetch` and `WebSocket`, which take no look-up function, reach the target. */
import type { Current } from "../target.ts";
import { connectByName } from "./connect.ts";
import { requirePassword } from "./gateway.ts";
import { FAILURE_HEADER } from "./http_relay.ts";
import { ProxyServer } from "./proxy_server.ts";

/** It listens from its first use. */
export class FetchProxy {
  readonly #current: Current;
  #password = "";
  #server: ProxyServer | undefined;
  #client: { close(): void } | undefined;
  /** The user's name in the URL. A client keeps its connections apart by it, so a new one leaves the old ones unused. */
  #generation = 0;

  constructor(current: Current) {
    this.#current = current;
  }

  url(scheme: "http" | "socks5h"): string {
    // Not before now, since on Node loading `crypto` would be half of what interception costs a start.
    this.#password ||= crypto.randomUUID();
    this.#server ??= new ProxyServer(async (wish, opened) => {
      requirePassword(wish, this.#password);
      return { socket: await opened(connectByName(this.#current(), wish.host, wish.port)) };
    });
    return `${scheme}://${this.#generation}:${this.#password}@127.0.0.1:${this.#server.port}`;
  }

  /** The one client that goes with the present URL. */
  client(create: () => { close(): void }): unknown {
    return this.#client ??= create();
  }

  /** Why the proxy could not connect, if these are the headers of its own response. */
  failureIn(headers: Headers): { code: string; host: string } | undefined {
    const [code, host] = headers.get(FAILURE_HEADER)?.split(" ") ?? [];
    return host === undefined ? undefined : { code, host };
  }

  forget(): void {
    this.#generation++;
    this.#server?.forget();
    this.#client?.close();
    this.#client = undefined;
  }

  async close(): Promise<void> {
    this.forget();
    await this.#server?.close();
  }
}
