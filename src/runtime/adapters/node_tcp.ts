/** Accepts connections with `node:net`, and on every runtime with `node:tls`. */
import type { Socket } from "node:net";
import { builtin } from "../builtin.ts";
import { type Accept, IDLE_TIMEOUT, type Listener, MAX_CONNECTIONS } from "../sockets.ts";
import { bind, type ListenOptions } from "../streams.ts";

const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true };

function adopt(socket: Socket, accept: Accept): void {
  const events = accept({
    ip: socket.remoteAddress ?? "",
    port: socket.remotePort ?? 0,
    write: (bytes, done) => socket.write(bytes, (error) => error || done()),
    pause: () => socket.pause(),
    resume: () => socket.resume(),
    end: () => socket.end(),
    destroy: () => socket.destroy(),
  });
  socket.on("error", () => socket.destroy())
    .on("data", (chunk: Uint8Array) => events.onData(chunk))
    .on("end", () => events.onEnd())
    .on("close", () => events.onClose());
}

export async function listenNodeTcp(ip: string, port: number, accept: Accept): Promise<Listener> {
  const server = builtin("node:net").createServer(SOCKET_OPTIONS, (socket) => adopt(socket, accept));
  return await bind(server, { ip, port });
}

export async function listenTls(options: ListenOptions, accept: Accept): Promise<Listener> {
  const server = builtin("node:tls").createServer({
    ...SOCKET_OPTIONS,
    ...options.credentials,
    ALPNProtocols: ["dot"],
    handshakeTimeout: IDLE_TIMEOUT,
  }, (socket) => adopt(socket, accept));
  return await bind(server.on("tlsClientError", (_error, socket) => socket?.destroy()), options, 2 * MAX_CONNECTIONS);
}
