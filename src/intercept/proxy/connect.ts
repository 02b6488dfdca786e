import { connect, type Socket } from "node:net";
import { lookupError } from "../lookup.ts";
import { lookupAt } from "../lookup_function.ts";
import type { Target } from "../target.ts";

/** Starts a connection with one look-up at the target. Its addresses are tried in turn, as browsers do. */
export function connectByName(target: Target | undefined, host: string, port: number): Socket {
  return connect({
    host,
    port,
    noDelay: true,
    allowHalfOpen: true,
    autoSelectFamily: true,
    lookup: target ? lookupAt(target) : (name, _options, done) => done(lookupError("EAI_AGAIN", name), ""),
  });
}
