/**
 * What differs between runtimes: UDP. Streams need no adapter, because all three implement `node:net`.
 */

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

export interface Sockets {
  /** The API in use, such as `node:dgram`. */
  readonly name: string;
  openUdp(options: UdpOptions): Promise<UdpSocket>;
}

/** The system's code for an error, such as `EADDRINUSE`. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}
