import { bunSockets, type OpenBunUdp } from "./bun.ts";
import { denoSockets, type ListenDatagram } from "./deno.ts";
import { nodeSockets } from "./node.ts";
import type { Sockets } from "./sockets.ts";

const globals = globalThis as { Deno?: { listenDatagram?: ListenDatagram }; Bun?: { udpSocket: OpenBunUdp } };

export const RUNTIME: "deno" | "bun" | "node" = globals.Bun ? "bun" : globals.Deno ? "deno" : "node";

/** The fastest UDP that this runtime offers. */
export function pickSockets(): Sockets {
  if (globals.Bun) return bunSockets(globals.Bun.udpSocket);
  return globals.Deno?.listenDatagram ? denoSockets(globals.Deno.listenDatagram) : nodeSockets;
}
