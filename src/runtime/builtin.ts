import type process from "node:process";
import { requireSupportedRuntime, RUNNING } from "./versions.ts";

requireSupportedRuntime();

/** False in a browser, and in an edge runtime that does not imitate Node. */
export const HAS_BUILTINS = RUNNING !== undefined;

/** One of the runtime's own modules, loaded at this moment. Unlike an import, it lets a browser load the caller. */
export const builtin: typeof process.getBuiltinModule = (name: string) => {
  if (!HAS_BUILTINS) throw new Error("Sockets and files need Node, Bun or Deno: here, use only Registry");
  return globalThis.process.getBuiltinModule(name);
};
