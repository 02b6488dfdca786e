import type { AdminApi, Hooks, Plan, Running } from "./controls.ts";
import { startService } from "./service.ts";
import { startInWorker } from "./worker/worker_link.ts";

/** No compiler rewrites the extension in a URL, so it follows this module's own. */
const WORKER = import.meta.url.endsWith(".ts") ? "../worker.ts" : "../worker.js";

export function start(plan: Plan, hooks: Hooks, inWorker: boolean | undefined, adminApi?: AdminApi): Promise<Running> {
  return inWorker ? startInWorker(new URL(WORKER, import.meta.url), plan, hooks) : startService(plan, hooks, adminApi);
}
