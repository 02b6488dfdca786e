/** What the proxy's two protocols have in common. */
import type { Socket } from "node:net";
import { sameSecret, utf8 } from "../../dns/bytes.ts";
import { errorCode } from "../../runtime/sockets.ts";

/** A connection that a client asks for. */
export interface Wish {
  readonly host: string;
  readonly port: number;
  /** A tunnel, or the scheme of a request that the proxy is to pass on. */
  readonly kind: "tunnel" | "http" | "https";
  readonly client: Socket;
  readonly password: string | undefined;
}

export interface Link {
  readonly socket: Socket;
  /** Set when the socket leads to another HTTP proxy: the header lines that this one wants. */
  readonly proxyHeaders?: string;
}

/** What makes one proxy differ from another. It hands its new socket to `opened`, which resolves at `event`. */
export type Route = (wish: Wish, opened: Opened) => Promise<Link>;

export type Opened = (socket: Socket, event?: "connect" | "secureConnect") => Promise<Socket>;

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

type Write = (...args: [...unknown[], (error?: Error | null) => void]) => void;

/** A server may refuse an upload and close. A failed write would destroy the socket with that refusal still unread. */
export function readingPastWriteErrors(socket: Socket): Socket {
  const methods = socket as unknown as Record<string, Write | undefined>;
  for (const key of ["_write", "_writev"]) {
    const write = methods[key]?.bind(socket);
    if (write) methods[key] = (...args) => write(...args.slice(0, -1), () => (args.at(-1) as () => void)());
  }
  return socket;
}

/** Lets the peer of `to` see the end that the other side had: an orderly one, or after an error a reset. */
export function passOnEnd(to: Socket, hadError: boolean): void {
  if (to.destroyed) return;
  // What it still sends is read and dropped, or the system would answer that with a reset of its own.
  if (!hadError) return void to.unpipe().resume().end();
  to.write(new Uint8Array(0), () => {
    try {
      to.resetAndDestroy();
    } catch {
      to.destroy();
    }
  });
}

/** Joins two sockets for good. `early` is what the client has sent already. */
export function splice(client: Socket, server: Socket, early: Uint8Array): void {
  if (client.destroyed) return void server.destroy();
  if (early.length > 0) server.write(early);
  server.on("close", (hadError) => passOnEnd(client, hadError)).pipe(client);
  client.on("close", (hadError) => hadError ? server.destroy() : passOnEnd(server, false)).pipe(server);
}
