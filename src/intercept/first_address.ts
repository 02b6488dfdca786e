import { errorCode } from "../runtime/sockets.ts";
import { lookUp } from "./lookup.ts";
import type { Target } from "./target.ts";

/** One look-up, and then each address in turn until one connects. Rejects with the last one's error. */
export async function connectToFirst<T>(
  target: Target,
  hostname: string,
  connect: (address: string) => Promise<T>,
): Promise<T> {
  const addresses = await lookUp(target, hostname);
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
