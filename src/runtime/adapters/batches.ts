import { soon } from "../clock.ts";
import type { UdpSocket } from "../sockets.ts";

/**
 * Holds datagrams back until the input that is waiting has been handled. Waking a peer that sleeps costs more than the
 * rest of a send, and a peer stays awake through a batch.
 */
export function inBatches(socket: UdpSocket): UdpSocket {
  let batch: (Uint8Array | number | string)[] = [];

  function flush(): void {
    const items = batch;
    batch = [];
    for (let at = 0; at < items.length; at += 3) {
      socket.send(items[at] as Uint8Array, items[at + 1] as number, items[at + 2] as string);
    }
  }

  return {
    port: socket.port,
    send(bytes, port, ip) {
      if (batch.push(bytes, port, ip) === 3) soon(flush);
    },
    close() {
      flush();
      return socket.close();
    },
  };
}
