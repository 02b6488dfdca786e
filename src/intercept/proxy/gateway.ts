/** What the proxy's two protocols have in common. */
import type { Socket } from "node:net";
import { errorCode } from "../../runtime/sockets.ts";

/** What makes one proxy differ from another. */
export interface Route {
  /** A web page can send to loopback too, but cannot know this. */
  readonly password: string;
  connect(host: string, port: number): Socket;
}

export interface Gateway {
  admits(password: string | undefined): boolean;
  /** Resolves once connected. */
  connect(host: string, port: number): Promise<Socket>;
}

/** Such as `ENOTFOUND` or `ECONNREFUSED`. */
export function failureCode(error: unknown): string {
  return errorCode(error) ?? errorCode((error as AggregateError).errors?.[0]) ?? "ECONNREFUSED";
}

/** Joins two sockets for good. `early` is what the client has sent already. */
export function splice(client: Socket, server: Socket, early: Uint8Array): void {
  if (client.destroyed) return void server.destroy();
  if (early.length > 0) server.write(early);
  for (const [from, to] of [[client, server], [server, client]]) {
    from.on("close", () => from.readableEnded ? to.end(() => to.destroy()) : to.destroy()).pipe(to);
  }
}
