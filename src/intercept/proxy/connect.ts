import { connect, type Socket } from "node:net";
import { lookUp } from "../lookup.ts";
import { onOnePort } from "../ports.ts";
import type { Target } from "../target.ts";
import type { Opened, Wish } from "./gateway.ts";

/** The options of a socket that passes another's bytes on. */
export const RELAYING = { noDelay: true, allowHalfOpen: true } as const;

/** Connects with one look-up at the target. Its addresses are tried in turn, as browsers do. */
export async function connectByName(target: Target, { host, port }: Wish, opened: Opened): Promise<Socket> {
  const way = onOnePort(await lookUp(target, host), port);
  return await opened(connect({ ...RELAYING, host, autoSelectFamily: true, ...way }));
}
