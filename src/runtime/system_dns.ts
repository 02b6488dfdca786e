/** The system's own resolver, which stays within reach while look-ups are intercepted. */
import type { LookupAddress, LookupOptions } from "node:dns";
import type { LookupFunction } from "node:net";
import { builtin } from "./builtin.ts";
import { shared } from "./shared.ts";

const state = shared("systemDns", () => ({ isAsking: false }));

/** Whether the call that is being made is meant for the system, so that a patch must pass it on. */
export function isForSystem(): boolean {
  return state.isAsking;
}

/** Runs `call` past any interception. Only what it does at once is covered. */
export function askingSystem<T>(call: () => T): T {
  const before = state.isAsking;
  state.isAsking = true;
  try {
    return call();
  } finally {
    state.isAsking = before;
  }
}

export const systemLookup: LookupFunction = (hostname, options, callback) =>
  askingSystem(() => builtin("node:dns").lookup(hostname, options, callback));

/** In the order in which the system gives them. */
export function systemAddresses(hostname: string, { family, hints = 0 }: LookupOptions): Promise<LookupAddress[]> {
  const options = { family, hints, all: true, verbatim: true } as const;
  return askingSystem(() => builtin("node:dns").promises.lookup(hostname, options));
}

export function systemService(address: string, port: number): Promise<{ hostname: string; service: string }> {
  return askingSystem(() => builtin("node:dns").promises.lookupService(address, port));
}
