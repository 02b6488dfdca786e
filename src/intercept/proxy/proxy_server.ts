/** A proxy on loopback that speaks HTTP and SOCKS5 on one port. It never looks inside TLS. */
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import { RUNTIME } from "../../runtime/detect.ts";
import { MAX_CONNECTIONS } from "../../runtime/sockets.ts";
import { destroyAll } from "../../runtime/streams.ts";
import { type Gateway, type Opened, readingPastWriteErrors, type Route } from "./gateway.ts";
import { HttpRelay } from "./http_relay.ts";
import { serveSocks, SOCKS_VERSION } from "./socks.ts";

export class ProxyServer {
  readonly port: number;
  readonly #server: Server;
  readonly #sockets = new Set<Socket>();
  readonly #relays = new Set<HttpRelay>();

  /** It listens when this returns, because `new WebSocket()` cannot wait. Neither it nor its sockets keep a process alive. */
  constructor(route: Route) {
    const opened: Opened = (socket, event = "connect") =>
      new Promise((resolve, reject) => {
        this.#own(readingPastWriteErrors(socket)).once(event, () => resolve(socket)).once("error", reject);
        socket.once("close", () => reject(new Error("closed")));
      });
    const gateway: Gateway = (wish) => route({ ...wish, host: wish.host.replace(/^\[(.*)\]$/, "$1") }, opened);
    this.#server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
      this.#own(client).once("data", (first: Uint8Array) => {
        if (first[0] === SOCKS_VERSION) return void serveSocks(client, first, gateway);
        const relay = new HttpRelay(client, gateway);
        this.#relays.add(relay);
        client.on("close", () => this.#relays.delete(relay));
        relay.receive(first);
      }).once("end", () => client.bytesRead === 0 && client.destroy());
    });
    this.port = listenAtOnce(this.#server);
    this.#server.on("error", () => {}).unref();
  }

  #own(socket: Socket): Socket {
    this.#sockets.add(socket);
    return socket.on("error", () => {}).on("close", () => this.#sockets.delete(socket)).unref();
  }

  /** No later request uses a connection that plain HTTP has kept. Tunnels are the client's to give up. */
  forget(): void {
    for (const relay of this.#relays) relay.forget();
  }

  /** Takes no more clients. Those that it has are served until they leave, as an open `WebSocket` must be. */
  retire(): void {
    this.#server.close();
    for (const relay of this.#relays) relay.retire();
  }

  async close(): Promise<void> {
    this.#server.close();
    await destroyAll(this.#sockets);
  }
}

/** Only Bun's `listen` binds at once. The others first look the address up, which the method beneath it does not. */
function listenAtOnce(server: Server): number {
  const beneath = server as unknown as { _listen2(ip: string, port: number, family: number, backlog: number): void };
  // Without `exclusive`, the worker of a cluster would ask its primary to listen.
  if (RUNTIME === "bun") server.listen({ host: "127.0.0.1", port: 0, backlog: MAX_CONNECTIONS, exclusive: true });
  else beneath._listen2("127.0.0.1", 0, 4, MAX_CONNECTIONS);
  return (server.address() as AddressInfo).port;
}
