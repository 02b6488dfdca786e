import { text } from "../../../dist/programs/worker.js";

/** `src/worker.ts` with all that it imports, as text, which no bundler, compiler or registry can leave behind. */
export const WORKER_PROGRAM: string = text;
