/** What each runtime does in its own way: UDP, and accepting TCP connections. */

export interface UdpOptions {
  /** The local address and port. Port 0 takes a free one. */
  readonly ip: string;
  readonly port: number;
  /** For a socket that talks to one peer. Where the runtime can, it connects, and so learns of a closed port. */
  readonly peer?: { readonly ip: string; readonly port: number };
  /** `bytes` may be overwritten once this returns. */
  readonly onMessage: (bytes: Uint8Array, port: number, ip: string) => void;
  /** The peer cannot be reached. */
  readonly onUnreachable?: (error: unknown) => void;
}

export interface UdpSocket {
  readonly port: number;
  /** Never throws. Like the network, it may lose the datagram. `bytes` must not be changed afterwards. */
  send(bytes: Uint8Array, port: number, ip: string): void;
  close(): Promise<void>;
}

export interface Udp {
  /** The API in use, such as `node:dgram`. */
  readonly name: string;
  openUdp(options: UdpOptions): Promise<UdpSocket>;
}

/** A connection that a server has accepted. No method throws, or calls an event before it returns. */
export interface Stream {
  readonly ip: string;
  readonly port: number;
  /** One at a time. `done` is called once the system has taken all of the bytes, and perhaps not after a close. */
  write(bytes: Uint8Array, done: () => void): void;
  pause(): void;
  resume(): void;
  /** Closes in good order, after the peer has ended and the last write is done. */
  end(): void;
  destroy(): void;
}

export interface StreamEvents {
  /** `chunk` is the receiver's to keep. */
  onData(chunk: Uint8Array): void;
  /** The peer will send no more, and may still read. */
  onEnd(): void;
  /** However the connection ended. */
  onClose(): void;
}

export type Accept = (stream: Stream) => StreamEvents;

export interface Listener {
  readonly port: number;
  /** Ends its connections too. */
  close(): Promise<void>;
}

export type ListenTcp = (ip: string, port: number, accept: Accept) => Promise<Listener>;

export interface Sockets extends Udp {
  readonly listenTcp: ListenTcp;
}

export const MAX_CONNECTIONS = 1024;
/** How many connections may wait to be accepted. */
export const BACKLOG = 2 * MAX_CONNECTIONS;
/** How long a connection may do nothing, in milliseconds. */
export const IDLE_TIMEOUT = 10_000;

/** The system's code for an error, such as `EADDRINUSE`. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}
