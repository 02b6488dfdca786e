/** The way by which Bun's and Deno's `fetch` and `WebSocket`, which take no look-up function, reach a target. */
import type { Socket } from "node:net";
import { later, soon } from "../../runtime/clock.ts";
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

interface Tunnel {
  readonly host: string;
  readonly client: Socket;
  readonly server: Socket;
}

/** How long a client may take to close its side of a tunnel that has ended, in milliseconds. */
const NOTICED_WITHIN = 250;

async function untilNoticed(tunnels: readonly Tunnel[]): Promise<void> {
  await Promise.all(tunnels.map(({ client }) =>
    new Promise<void>((resolve) => {
      const timer = later(NOTICED_WITHIN, resolve);
      client.once("close", () => resolve(timer.cancel()));
    })
  ));
}

export class FetchProxy {
  readonly server: ProxyServer;
  readonly #password = crypto.randomUUID();
  readonly #tunnels = new Set<Tunnel>();

  constructor(target: Target) {
    this.server = new ProxyServer(async (wish, opened) => {
      requirePassword(wish, this.#password);
      const { host, client } = wish;
      const tunnel = { host, client, server: await connectByName(target, wish, opened) };
      if (wish.kind === "tunnel" && !client.destroyed) {
        this.#tunnels.add(tunnel);
        client.on("close", () => this.#tunnels.delete(tunnel));
      }
      return { socket: tunnel.server };
    });
  }

  url(scheme: "http" | "socks5h", user: string): string {
    return `${scheme}://${user}:${this.#password}@127.0.0.1:${this.server.port}`;
  }

  /** Without a host, to any. */
  hasTunnel(host?: string): boolean {
    return [...this.#tunnels].some((tunnel) => host === undefined || tunnel.host === host);
  }

  /** Resolves when the clients have noticed. */
  endTunnels(): Promise<void> {
    for (const { client } of this.#tunnels) client.end();
    return untilNoticed([...this.#tunnels]);
  }

  /**
   * Resolves when the client knows of each tunnel to this host that its server has closed by now. That news passes
   * through this thread, which may have been busy since.
   */
  async caughtUp(host: string): Promise<void> {
    // The first turn may be under way, and have looked for input already.
    await new Promise<void>((resolve) => soon(() => soon(resolve)));
    await untilNoticed(
      [...this.#tunnels].filter(({ server, ...tunnel }) => tunnel.host === host && !server.readable),
    );
  }
}
