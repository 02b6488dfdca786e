/** TCP and TLS, on the `node:` modules that every runtime has. TLS is loaded only when it is used. */
import type { AddressInfo, Server, Socket } from "node:net";
import { builtin } from "./builtin.ts";
import { RUNTIME } from "./detect.ts";
import { BACKLOG, type Listener } from "./sockets.ts";
import { systemLookup } from "./system_dns.ts";
import { requireVersion } from "./versions.ts";

/** A certificate chain and its key, in PEM. */
export interface Credentials {
  readonly cert: string;
  readonly key: string;
}

export interface ListenOptions {
  readonly ip: string;
  readonly port: number;
  readonly credentials?: Credentials;
}

export interface ConnectOptions {
  readonly ip: string;
  readonly port: number;
  /** Whether a host name is the system's to resolve, even while look-ups are intercepted. */
  readonly direct?: boolean;
  /** Present for TLS. Without `ca`, the runtime's own roots are trusted. */
  readonly tls?: { readonly ca?: string; readonly serverName?: string };
}

/** Resolves when all have closed, and keeps the process alive until then. */
export async function destroyAll(sockets: Iterable<Socket>): Promise<void> {
  await Promise.all(
    [...sockets].map((socket) => new Promise((resolve) => socket.ref().once("close", resolve).destroy())),
  );
}

/** Binds a server. Closing it ends its connections too. `cap` bounds them where the caller does not. */
export function bind(server: Server, { ip, port }: ListenOptions, cap = Infinity): Promise<Listener> {
  const open = new Set<Socket>();
  server.on("connection", (socket: Socket) => {
    if (open.size >= cap) {
      const [oldest] = open;
      open.delete(oldest);
      oldest.destroy();
    }
    open.add(socket.on("close", () => open.delete(socket)).on("error", () => {}));
  });
  // The port is free once `server.close()` returns, and its callback is not awaited: Deno makes it on a timer, which is
  // most of the life of a short mock, and before 2.7 never if a connection was destroyed.
  const close = async (): Promise<void> => {
    server.close();
    await destroyAll(open);
  };
  return new Promise((resolve, reject) => {
    // Once it listens, an error is a failed accept, which costs that one connection.
    const fail = (error: Error): void => server.listening ? undefined : void server.close(() => reject(error));
    const succeed = (): void => resolve({ port: (server.address() as AddressInfo).port, close });
    server.on("error", fail).listen(
      // The workers of a cluster would otherwise all get the same free port, and each other's connections.
      { host: ip, port, backlog: BACKLOG, exclusive: port === 0 },
      () => server.listening && succeed(),
    );
    // Bun binds at once, and before 1.4 says so on a timer, which a test may have faked.
    if (RUNTIME === "bun" && server.listening) succeed();
  });
}

/** The options of `node:tls` that verify a peer. */
function verifying({ ip, tls }: ConnectOptions): { ca?: string; servername?: string; rejectUnauthorized: true } {
  const servername = tls?.serverName ?? (builtin("node:net").isIP(ip) ? undefined : ip);
  return { rejectUnauthorized: true, ...(tls?.ca && { ca: tls.ca }), ...(servername && { servername }) };
}

function whenOpen(socket: Socket, event: string, signal: AbortSignal): Promise<Socket> {
  const abort = (): void => void socket.destroy(new Error("the exchange was cancelled"));
  signal.addEventListener("abort", abort);
  socket.on("close", () => signal.removeEventListener("abort", abort));
  return new Promise((resolve, reject) => socket.on("error", reject).once(event, () => resolve(socket)));
}

/** Resolves once the peer has accepted, and for TLS is verified. The signal ends the connection at any time. */
export async function connectStream(
  options: ConnectOptions,
  signal: AbortSignal,
  protocols?: string[],
): Promise<Socket> {
  const { connect } = builtin("node:net");
  const address = { host: options.ip, port: options.port, lookup: options.direct ? systemLookup : undefined };
  // Older Bun goes on trusting a server that an earlier connection trusted, whatever `ca` says now.
  if (options.tls) requireVersion("Asking over TLS or HTTPS", { Bun: "1.3.14" });
  signal.throwIfAborted();
  if (!options.tls) return await whenOpen(connect(address), "connect", signal);
  // Deno never frees a TLS socket that did not connect, which adds up while an upstream is down.
  const socket = RUNTIME === "deno" ? await whenOpen(connect(address), "connect", signal) : undefined;
  signal.throwIfAborted();
  const secure = { ...address, ...socket && { socket }, ...verifying(options), ALPNProtocols: protocols };
  return await whenOpen(builtin("node:tls").connect(secure), "secureConnect", signal);
}

/** Which part is at fault, if the two are not a certificate and its key. */
export function checkCredentials(
  { cert, key }: Credentials,
): "certificate" | "key" | "pair" | undefined {
  requireVersion("Serving over TLS or HTTPS", { Bun: "1.2.23", Deno: "2.7.14" });
  const { createPrivateKey, createPublicKey, X509Certificate } = builtin("node:crypto");
  let fault: "certificate" | "key" = "certificate";
  try {
    const certified = new X509Certificate(cert).publicKey.export({ type: "spki", format: "der" });
    fault = "key";
    return createPublicKey(createPrivateKey(key)).export({ type: "spki", format: "der" }).equals(certified)
      ? undefined
      : "pair";
  } catch {
    return fault;
  }
}
