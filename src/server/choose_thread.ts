import type { AdminApi, Hooks, Plan, Running } from "./controls.ts";
import { startService } from "./service.ts";
import { startInWorker } from "./worker/worker_link.ts";
import { workerProgram } from "./worker/worker_program.ts";

/** `readPlan` is called at once, and while it runs a Worker is already booting. */
export async function start(
  readPlan: () => Plan,
  hooks: Hooks,
  inWorker: boolean | undefined,
  adminApi?: AdminApi,
): Promise<Running & { plan: Plan }> {
  let plan: Plan;
  const read = (): Plan => plan = readPlan();
  const running =
    await (inWorker ? startInWorker(workerProgram(), read, hooks) : startService(read(), hooks, adminApi));
  return { ...running, plan: plan! };
}
