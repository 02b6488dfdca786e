/** UDP on `Bun.udpSocket`. */
import { soon } from "../clock.ts";
import { errorCode, type Udp, type UdpOptions, type UdpSocket } from "../sockets.ts";

type Batch = (Uint8Array | number | string)[];

export type OpenBunUdp = (options: {
  hostname: string;
  port: number;
  connect?: { hostname: string; port: number };
  binaryType: "uint8array";
  socket: {
    data(socket: unknown, bytes: Uint8Array, port: number, ip: string): void;
    error(...details: unknown[]): void;
  };
}) => Promise<{ readonly port: number; sendMany(batch: Batch): number; close(): void }>;

/** Past this, holding replies back costs more in waiting than it saves in system calls. */
const MAX_BATCH = 32;

async function open(
  openBunUdp: OpenBunUdp,
  { ip, port, peer, onMessage, onUnreachable }: UdpOptions,
): Promise<UdpSocket> {
  let closed = false;
  const report = (error: unknown): void => {
    if (!closed) onUnreachable?.(error);
  };
  const socket = await openBunUdp({
    hostname: ip,
    port,
    connect: peer && { hostname: peer.ip, port: peer.port },
    binaryType: "uint8array",
    // A reply to a closed port comes back as an error here, and would end the process if nothing took it.
    socket: {
      data: (_socket, bytes, port, ip) => onMessage(bytes, port, ip),
      error: (...details) => report(details.at(-1)),
    },
  });
  const itemsEach = peer ? 1 : 3;
  let batch: Batch = [];
  let scheduled = false;

  /** The error of an earlier datagram interrupts a batch, so the rest is sent again. */
  function flush(): void {
    let rest = batch;
    batch = [];
    for (let stalls = 0; rest.length > 0 && !closed;) {
      let sent = 0;
      try {
        sent = socket.sendMany(rest);
      } catch (error) {
        report(error);
        // One bad address refuses a whole batch.
        if (errorCode(error)?.startsWith("ERR_")) return sendSingly(rest);
      }
      stalls = sent > 0 ? 0 : stalls + 1;
      rest = rest.slice((stalls > 2 ? 1 : sent) * itemsEach);
    }
  }

  function sendSingly(items: Batch): void {
    for (let at = 0; items.length > itemsEach && at < items.length; at += itemsEach) {
      batch = items.slice(at, at + itemsEach);
      flush();
    }
  }

  function flushScheduled(): void {
    scheduled = false;
    flush();
  }

  return {
    port: socket.port,
    send(bytes, port, ip) {
      if (peer) batch.push(bytes);
      else batch.push(bytes, port, ip);
      if (batch.length >= MAX_BATCH * itemsEach) flush();
      else if (!scheduled) {
        scheduled = true;
        soon(flushScheduled);
      }
    },
    close() {
      flush();
      if (!closed) socket.close();
      closed = true;
      return Promise.resolve();
    },
  };
}

export function bunUdp(openBunUdp: OpenBunUdp): Udp {
  return { name: "Bun.udpSocket", openUdp: (options) => open(openBunUdp, options) };
}
