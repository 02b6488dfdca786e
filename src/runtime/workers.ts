/** Web Workers on Deno and Bun, and `node:worker_threads` on Node, behind one small interface. */
import { parentPort, Worker as NodeWorker } from "node:worker_threads";
import { RUNTIME } from "./detect.ts";

/** A module, or the text of a script that imports nothing. */
export type WorkerProgram = URL | string;

export interface Port {
  post(message: unknown): void;
  listen(onMessage: (message: unknown) => void): void;
}

export interface WorkerPort extends Port {
  terminate(): Promise<void>;
}

/** A Worker, or the global scope inside one. */
interface WebEndpoint {
  postMessage(message: unknown): void;
  addEventListener(
    type: string,
    listener: (event: { data?: unknown; message?: string; preventDefault(): void }) => void,
  ): void;
}

function webPort(endpoint: WebEndpoint): Port {
  return {
    post: (message) => endpoint.postMessage(message),
    listen: (onMessage) => endpoint.addEventListener("message", (event) => onMessage(event.data)),
  };
}

const scriptUrls = new Map<string, string>();

/** Each is kept for good, since a Worker reads its script at some later moment. */
function urlOfScript(text: string): string {
  if (!scriptUrls.has(text)) scriptUrls.set(text, URL.createObjectURL(new Blob([text], { type: "text/javascript" })));
  return scriptUrls.get(text)!;
}

/** `onFailure` is called when the Worker cannot load, throws, or ends by itself. */
export function startWorker(program: WorkerProgram, onFailure: (reason: string) => void): WorkerPort {
  if (RUNTIME === "node") {
    // The caller's flags, such as --input-type or --test, are not meant for this module.
    const worker = new NodeWorker(program, { execArgv: [], eval: typeof program === "string" });
    worker.on("error", (error: Error) => onFailure(error.message)).on(
      "exit",
      (code) => onFailure(`it exited with code ${code}`),
    );
    return {
      post: (message) => worker.postMessage(message),
      listen: (onMessage) => worker.on("message", onMessage),
      terminate: async () => void await worker.terminate(),
    };
  }
  const { Worker } = globalThis as unknown as {
    Worker: new (url: string, options: { type: "module" }) => WebEndpoint & { terminate(): void };
  };
  const url = typeof program === "string" ? urlOfScript(program) : program.href;
  const worker = new Worker(url, { type: "module" });
  worker.addEventListener("error", (event) => {
    // Deno would otherwise rethrow it in the caller's thread.
    event.preventDefault();
    onFailure(event.message ?? "it could not be loaded");
  });
  worker.addEventListener("close", () => onFailure("it exited"));
  return { ...webPort(worker), terminate: () => Promise.resolve(worker.terminate()) };
}

/** The Worker's end of the line. */
export function callerPort(): Port {
  if (RUNTIME !== "node") return webPort(globalThis as unknown as WebEndpoint);
  return {
    post: (message) => parentPort!.postMessage(message),
    listen: (onMessage) => parentPort!.on("message", onMessage),
  };
}
