/** UDP on `node:dgram`: for Node, and for Deno without `--unstable-net`. */
import { builtin } from "../builtin.ts";
import type { Udp, UdpOptions, UdpSocket } from "../sockets.ts";
import { inBatches } from "./batches.ts";

/** Holds the queries that arrive during a long reload. The system may grant less. */
const RECEIVE_BUFFER = 4 * 2 ** 20;

function openUdp({ ip, port, peer, onMessage, onUnreachable }: UdpOptions): Promise<UdpSocket> {
  const family = ip.includes(":") ? 6 : 4;
  // Every send looks its address up, and the default look-up costs a turn of the event loop.
  const socket = builtin("node:dgram").createSocket({
    type: `udp${family}`,
    lookup: (address, _options, done) => done(null, address, family),
  });
  let hasSent = false;
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => closed ??= new Promise((resolve) => socket.close(resolve));
  const report = (error: unknown): void => {
    if (error && !closed) onUnreachable?.(error);
  };

  function send(bytes: Uint8Array, toPort: number, toIp: string): void {
    try {
      if (!peer) socket.send(bytes, toPort, toIp);
      // A callback costs a tick. What keeps a socket from sending shows at its first datagram, and the rest on reading.
      else socket.send(bytes, hasSent ? undefined : report);
      hasSent = true;
    } catch (error) {
      report(error);
    }
  }

  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => void close().then(() => reject(error), () => reject(error));
    const open = (error?: unknown): void => {
      if (error) return fail(error);
      socket.off("error", fail).on("error", report);
      resolve(inBatches({ port: socket.address().port, send, close }));
    };
    socket.on("error", fail).on("message", (bytes, from) => onMessage(bytes, from.port, from.address));
    socket.bind({ address: ip, port, exclusive: true }, () => {
      if (peer) return socket.connect(peer.port, peer.ip, open);
      try {
        socket.setRecvBufferSize(RECEIVE_BUFFER);
      } catch { /* The default size will do. */ }
      open();
    });
  });
}

export const nodeUdp: Udp = { name: "node:dgram", openUdp };
