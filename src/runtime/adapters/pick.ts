import type { Sockets } from "../sockets.ts";
import { type BunListen, bunTcp } from "./bun_tcp.ts";
import { bunUdp, type OpenBunUdp } from "./bun_udp.ts";
import { type DenoListen, denoTcp } from "./deno_tcp.ts";
import { denoUdp, type ListenDatagram } from "./deno_udp.ts";
import { listenNodeTcp } from "./node_tcp.ts";
import { nodeUdp } from "./node_udp.ts";

const { Bun, Deno } = globalThis as unknown as {
  Bun?: { udpSocket: OpenBunUdp; listen: BunListen };
  Deno?: { listenDatagram?: ListenDatagram; listen: DenoListen };
};

/** The fastest that this runtime offers. `node:net` would cost Deno more for each query, and Bun more at a start. */
export function pickSockets(): Sockets {
  if (Bun) return { ...bunUdp(Bun.udpSocket), listenTcp: bunTcp(Bun.listen) };
  if (!Deno) return { ...nodeUdp, listenTcp: listenNodeTcp };
  return { ...Deno.listenDatagram ? denoUdp(Deno.listenDatagram) : nodeUdp, listenTcp: denoTcp(Deno.listen) };
}
