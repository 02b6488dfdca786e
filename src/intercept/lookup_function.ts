/** Look-ups in the shapes of `dns.lookup` and `dns.promises.lookup`. */
import type { LookupAddress } from "node:dns";
import type { LookupFunction } from "node:net";
import { later } from "../runtime/clock.ts";
import { lookUp, type Options } from "./lookup.ts";
import type { Target } from "./target.ts";

type Callback = (error: Error | null, address?: string | LookupAddress[], family?: number) => void;

export type Lookup =
  & LookupFunction
  & ((hostname: string, callback: (error: Error | null, address: string, family: number) => void) => void);

function optionsOf(given: unknown): Options {
  return typeof given === "number" ? { family: given } : typeof given === "object" && given ? given : {};
}

export async function lookupPromise(
  target: Target,
  hostname: string,
  given: unknown,
): Promise<LookupAddress | LookupAddress[]> {
  const options = optionsOf(given);
  const addresses = (await lookUp(target, hostname, options)).map(({ address, family }) => ({ address, family }));
  return options.all ? addresses : addresses[0];
}

/** What a callback throws must be an uncaught exception, as it is with the runtime's own, and not a rejection. */
export function callBack<T>(result: Promise<T>, onValue: (value: T) => void, onError: (error: Error) => void): void {
  result.then(onValue, onError).catch((error) =>
    later(0, () => {
      throw error;
    })
  );
}

export function lookupAt(target: Target, resendAfter?: number): Lookup {
  return (hostname: string, given: unknown, last?: unknown) => {
    const callback = (typeof given === "function" ? given : last) as Callback;
    callBack(
      lookupPromise(target, hostname, { ...optionsOf(given), resendAfter }),
      (found) => Array.isArray(found) ? callback(null, found) : callback(null, found.address, found.family),
      callback,
    );
  };
}
