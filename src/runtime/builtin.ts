import type process from "node:process";
import { requireSupportedRuntime } from "./versions.ts";

/** One of the runtime's own modules, loaded at this moment. The packages load every `node:` import through here. */
export const builtin: typeof process.getBuiltinModule = (name: string) => {
  requireSupportedRuntime();
  return globalThis.process.getBuiltinModule(name);
};
