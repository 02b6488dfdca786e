import type { WorkerProgram } from "../../runtime/workers.ts";

/** What a server's Worker runs. The build replaces this file with one that gives the bundled program as text. */
export function workerProgram(): WorkerProgram {
  return new URL("../../worker.ts", import.meta.url);
}
