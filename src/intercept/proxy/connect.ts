import { connect, type Socket } from "node:net";
import { lookupAt } from "../lookup_function.ts";
import type { Target } from "../target.ts";

/** The options of a socket that passes another's bytes on. */
export const RELAYING = { noDelay: true, allowHalfOpen: true } as const;

/** Starts a connection with one look-up at the target. Its addresses are tried in turn, as browsers do. */
export function connectByName(target: Target, host: string, port: number): Socket {
  return connect({ ...RELAYING, host, port, autoSelectFamily: true, lookup: lookupAt(target) });
}
