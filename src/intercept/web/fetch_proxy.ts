/** The way by which Bun's and Deno's `fetch` and `WebSocket`, which take no look-up function, reach a target. */
import { connectByName } from "../proxy/connect.ts";
import { requirePassword } from "../proxy/gateway.ts";
import { ProxyServer } from "../proxy/proxy_server.ts";
import type { Target } from "../target.ts";

/** What one interception holds for them. */
export interface WebRoute {
  /** No later request uses a connection that has been kept. */
  forget(): void | Promise<void>;
  /** What is under way goes on to its end. */
  close(): void;
}

export class FetchProxy {
  readonly server: ProxyServer;
  readonly #password = crypto.randomUUID();

  constructor(target: Target) {
    this.server = new ProxyServer(async (wish, opened) => {
      requirePassword(wish, this.#password);
      return { socket: await opened(connectByName(target, wish.host, wish.port)) };
    });
  }

  url(scheme: "http" | "socks5h", user: string): string {
    return `${scheme}://${user}:${this.#password}@127.0.0.1:${this.server.port}`;
  }
}
