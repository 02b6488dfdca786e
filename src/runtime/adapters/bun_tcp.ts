/** Accepts connections with `Bun.listen`. */
import type { Accept, Listener, ListenTcp, Stream, StreamEvents } from "../sockets.ts";

interface BunSocket {
  data: BunStream;
  readonly remoteAddress: string;
  readonly remotePort: number;
  /** Gives how many bytes the system took, or -1 once the socket is closed. */
  write(bytes: Uint8Array): number;
  setNoDelay(isOn: boolean): void;
  pause(): void;
  resume(): void;
  end(): void;
  /** Bun 1.2 has only `terminate`, which resets the connection. */
  close?(): void;
  terminate(): void;
}

export type BunListen = (options: {
  hostname: string;
  port: number;
  exclusive: true;
  allowHalfOpen: true;
  socket:
    & { binaryType: "uint8array"; data(socket: BunSocket, chunk: Uint8Array): void }
    & Record<"open" | "drain" | "end" | "close" | "error", (socket: BunSocket) => void>;
}) => { readonly port: number; stop(closesConnections: boolean): void };

/** Bun calls its handlers from within a socket's methods, so what must come later waits for this. */
const NEXT = Promise.resolve();

class BunStream implements Stream {
  readonly ip: string;
  readonly port: number;
  readonly events: StreamEvents;
  readonly #socket: BunSocket;
  #unsent: { bytes: Uint8Array; readonly done: () => void } | undefined;
  #isPaused = false;

  constructor(socket: BunSocket, accept: Accept) {
    this.#socket = socket;
    this.ip = socket.remoteAddress ?? "";
    this.port = socket.remotePort ?? 0;
    socket.setNoDelay(true);
    this.events = accept(this);
  }

  write(bytes: Uint8Array, done: () => void): void {
    this.#unsent = { bytes, done };
    this.drain();
  }

  /** Bun keeps nothing that the system did not take. */
  drain(): void {
    const unsent = this.#unsent;
    if (!unsent) return;
    unsent.bytes = unsent.bytes.subarray(Math.max(0, this.#socket.write(unsent.bytes)));
    if (unsent.bytes.length > 0) return;
    this.#unsent = undefined;
    NEXT.then(unsent.done);
  }

  pause(): void {
    if (!this.#isPaused) this.#socket.pause();
    this.#isPaused = true;
  }

  resume(): void {
    if (this.#isPaused) this.#socket.resume();
    this.#isPaused = false;
  }

  end(): void {
    this.#socket.end();
  }

  destroy(): void {
    if (this.#socket.close) this.#socket.close();
    else this.#socket.terminate();
  }
}

function open(listen: BunListen, ip: string, port: number, accept: Accept): Listener {
  const server = listen({
    hostname: ip,
    port,
    exclusive: true,
    allowHalfOpen: true,
    socket: {
      binaryType: "uint8array",
      open: (socket) => void (socket.data = new BunStream(socket, accept)),
      data: ({ data }, chunk) => data.events.onData(chunk),
      drain: ({ data }) => data.drain(),
      end: ({ data }) => data.events.onEnd(),
      close: ({ data }) => void NEXT.then(() => data.events.onClose()),
      error: ({ data }) => data.destroy(),
    },
  });
  return { port: server.port, close: () => Promise.resolve(server.stop(true)) };
}

export function bunTcp(listen: BunListen): ListenTcp {
  return (ip, port, accept) => new Promise((resolve) => resolve(open(listen, ip, port, accept)));
}
