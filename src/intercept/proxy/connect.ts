import { connect, type Socket } from "node:net";
import { isWindows } from "../../runtime/detect.ts";
import { type Address, lookUp, LOOPBACK } from "../lookup.ts";
import { onOnePort } from "../ports.ts";
import type { Target } from "../target.ts";
import type { Opened, Wish } from "./gateway.ts";

/** The options of a socket that passes another's bytes on. */
export const RELAYING = { noDelay: true, allowHalfOpen: true } as const;

/** In milliseconds. */
const LOOPBACK_PATIENCE = 30_000;

/**
 * The options of a socket that tries `addresses` in turn. The runtime drops an attempt after a moment, even one that
 * succeeded while this process was busy. Loopback is never silent, so there it need not, except that Windows takes
 * seconds to refuse.
 */
export function inTurn(
  addresses: readonly Address[],
): { autoSelectFamily: true; autoSelectFamilyAttemptTimeout?: number } {
  const isLoopback = addresses.every(({ address }) => LOOPBACK.some((own) => own.address === address));
  return isLoopback && !isWindows()
    ? { autoSelectFamily: true, autoSelectFamilyAttemptTimeout: LOOPBACK_PATIENCE }
    : { autoSelectFamily: true };
}

/** Connects with one look-up at the target. Its addresses are tried in turn, as browsers do. */
export async function connectByName(target: Target, { host, port }: Wish, opened: Opened): Promise<Socket> {
  const addresses = await lookUp(target, host);
  return await opened(connect({ ...RELAYING, host, ...inTurn(addresses), ...onOnePort(addresses, port) }));
}
