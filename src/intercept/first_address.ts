import { errorCode } from "../runtime/sockets.ts";
import { type Address, lookUp } from "./lookup.ts";
import type { Target } from "./target.ts";

/** Tries each address in turn until one connects. Rejects with the last one's error. */
export async function firstThatConnects<T>(
  addresses: readonly Address[],
  connect: (address: string) => Promise<T>,
): Promise<T> {
  for (const { address } of addresses.slice(0, -1)) {
    try {
      return await connect(address);
    } catch (error) {
      if (!/^E(CONNREFUSED|HOSTUNREACH|NETUNREACH|ADDRNOTAVAIL|AFNOSUPPORT|TIMEDOUT)$/.test(errorCode(error) ?? "")) {
        throw error;
      }
    }
  }
  return await connect(addresses.at(-1)!.address);
}

/** One look-up, and then each of its addresses. */
export async function connectToFirst<T>(
  target: Target,
  hostname: string,
  connect: (address: string) => Promise<T>,
): Promise<T> {
  return await firstThatConnects(await lookUp(target, hostname), connect);
}
