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

export function systemAddresses(hostname: string, { family }: LookupOptions): Promise<LookupAddress[]> {
  return askingSystem(() => builtin("node:dns").promises.lookup(hostname, { family, all: true }));
}
