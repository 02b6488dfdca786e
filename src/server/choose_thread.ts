import type { AdminApi, Hooks, Plan, Running } from "./controls.ts";
import { startService } from "./service.ts";
import { startInWorker } from "./worker/worker_link.ts";
import { WORKER_PROGRAM } from "./worker/worker_program.ts";

export async function start(
  readPlan: () => Plan,
  hooks: Hooks,
  inWorker: boolean | undefined,
  adminApi?: AdminApi,
): Promise<Running & { plan: Plan }> {
  const plan = readPlan();
  const running = await (inWorker ? startInWorker(WORKER_PROGRAM, plan, hooks) : startService(plan, hooks, adminApi));
  return { ...running, plan };
}
