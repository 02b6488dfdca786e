/** What the proxy's two protocols have in common. */
import type { Socket } from "node:net";
import { sameSecret, utf8 } from "../../dns/bytes.ts";
import { errorCode } from "../../runtime/sockets.ts";

/** A connection that a client asks for. */
export interface Wish {
  readonly host: string;
  readonly port: number;
  /** False for a plain HTTP request. */
  readonly isTunnel: boolean;
  readonly client: Socket;
  readonly password: string | undefined;
}

export interface Link {
  readonly socket: Socket;
  /** Set when the socket leads to another HTTP proxy: the header lines that this one wants. */
  readonly proxyHeaders?: string;
}

/** What makes one proxy differ from another. It hands its new socket to `opened`, which resolves on connection. */
export type Route = (wish: Wish, opened: (socket: Socket) => Promise<Socket>) => Promise<Link>;

export type Gateway = (wish: Wish) => Promise<Link>;

export const NOT_ADMITTED = "EAUTH";

/** Throws unless the client gave this password. A web page can send to loopback too, but cannot know it. */
export function requirePassword({ password }: Wish, right: string): void {
  if (!sameSecret(utf8(password ?? ""), utf8(right))) {
    throw Object.assign(new Error("wrong password"), { code: NOT_ADMITTED });
  }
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
