import type { AdminApi, Hooks, Plan, Running } from "./controls.ts";
import { startService } from "./service.ts";
import { startInWorker } from "./worker/worker_link.ts";
import { workerProgram } from "./worker/worker_program.ts";

export async function start(
  plan: Plan,
  hooks: Hooks,
  inWorker: boolean | undefined,
  adminApi?: AdminApi,
): Promise<Running> {
  return await (inWorker ? startInWorker(workerProgram(), plan, hooks) : startService(plan, hooks, adminApi));
}
