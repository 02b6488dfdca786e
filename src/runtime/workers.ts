/** Web Workers on Deno and Bun, and `node:worker_threads` on Node, behind one small interface. */
import { compileFunction } from "node:vm";
import { parentPort, Worker as NodeWorker } from "node:worker_threads";
import { messageOf } from "../text/errors.ts";
import { RUNTIME } from "./detect.ts";

/** A script that imports nothing, and the texts of more modules, which it finds in the variable `givenTexts`. */
interface Script {
  readonly text: string;
  readonly given: string | Uint8Array;
}

/** A module, or a script. The thread boots while that is being read. */
export type WorkerProgram = URL | (() => Script);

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

/**
 * Runs its first message as a script. Deno and Bun would analyse a whole program before running it, which takes longer
 * than the rest of the start.
 */
const STARTERS = {
  web: 'addEventListener("message", ({ data }) => new Function("givenTexts", data.text)(data.given), { once: true });',
  node: `require("worker_threads").parentPort.once("message", (data) =>
    require("vm").compileFunction(data.text, ["givenTexts"], { cachedData: data.compiled })(data.given));`,
};
/** It is kept for good, since a Worker reads its script at some later moment. */
let starterUrl: string | undefined;
/** V8's code for the script, which is the same for every Worker. */
let compiled: Uint8Array | undefined;

/** This thread has nothing else to do while the first Worker boots, and spares it and all later ones the parsing. */
function withCode(script: Script): Script & { compiled: typeof compiled } {
  compiled ??= compileFunction(script.text, ["givenTexts"], { produceCachedData: true }).cachedData;
  return { ...script, compiled };
}

type OnFailure = (reason: string) => void;

function startNodeWorker(url: URL | undefined, onFailure: OnFailure): WorkerPort {
  // The caller's flags, such as --input-type or --test, are not meant for this module.
  const worker = new NodeWorker(url ?? STARTERS.node, { execArgv: [], eval: !url });
  worker.on("error", (error: Error) => onFailure(error.message))
    .on("exit", (code) => onFailure(`it exited with code ${code}`));
  return {
    post: (message) => worker.postMessage(message),
    listen: (onMessage) => worker.on("message", onMessage),
    terminate: async () => void await worker.terminate(),
  };
}

function startWebWorker(url: URL | undefined, onFailure: OnFailure): WorkerPort {
  const { Worker } = globalThis as unknown as {
    Worker: new (url: string, options: { type: "module" }) => WebEndpoint & { terminate(): void };
  };
  const href = url?.href ?? (starterUrl ??= URL.createObjectURL(new Blob([STARTERS.web], { type: "text/javascript" })));
  const worker = new Worker(href, { type: "module" });
  worker.addEventListener("error", (event) => {
    // Deno would otherwise rethrow it in the caller's thread.
    event.preventDefault();
    onFailure(event.message ?? "it could not be loaded");
  });
  worker.addEventListener("close", () => onFailure("it exited"));
  return { ...webPort(worker), terminate: () => Promise.resolve(worker.terminate()) };
}

/** `onFailure` is called when the Worker cannot load, throws, or ends by itself. */
export function startWorker(program: WorkerProgram, onFailure: OnFailure): WorkerPort {
  const start = RUNTIME === "node" ? startNodeWorker : startWebWorker;
  if (typeof program !== "function") return start(program, onFailure);
  const worker = start(undefined, onFailure);
  try {
    worker.post(RUNTIME === "node" ? withCode(program()) : program());
  } catch (error) {
    onFailure(messageOf(error));
  }
  return worker;
}

/** The Worker's end of the line. */
export function callerPort(): Port {
  if (RUNTIME !== "node") return webPort(globalThis as unknown as WebEndpoint);
  return {
    post: (message) => parentPort!.postMessage(message),
    listen: (onMessage) => parentPort!.on("message", onMessage),
  };
}
