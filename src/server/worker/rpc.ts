/** Calls in both directions between a Worker and its caller. */
import type { Port } from "../../runtime/workers.ts";
import { messageOf, TextError } from "../../text/errors.ts";
import { DefinitionError, type Problem } from "../../text/problems.ts";
import { ServerError } from "../errors.ts";

interface Failure {
  readonly name: string;
  readonly message: string;
  readonly problems?: readonly Problem[];
}

type Packet =
  | { readonly kind: "call"; readonly id: number | undefined; readonly method: string; readonly args: unknown[] }
  | { readonly kind: "result"; readonly id: number; readonly value: unknown }
  | { readonly kind: "failure"; readonly id: number; readonly failure: Failure };

export function describeError(error: unknown): Failure {
  return {
    name: error instanceof Error ? error.name : "Error",
    message: messageOf(error),
    problems: error instanceof DefinitionError ? error.problems : undefined,
  };
}

/** Cloning loses an error's class, and callers tell errors apart by it. */
export function reviveError({ name, message, problems }: Failure): Error {
  if (problems) return new DefinitionError(problems, message);
  return name === "TextError" ? new TextError(message) : new ServerError(message);
}

export class Rpc {
  readonly #port: Port;
  readonly #pending = new Map<number, { resolve(value: never): void; reject(error: Error): void }>();
  #lastId = 0;
  #broken: Error | undefined;

  constructor(port: Port, serve: (method: string, args: never) => unknown) {
    this.#port = port;
    port.listen(async (message) => {
      const packet = message as Packet;
      if (packet.kind !== "call") return this.#settle(packet);
      if (packet.id === undefined) return void serve(packet.method, packet.args as never);
      try {
        this.#post({ kind: "result", id: packet.id, value: await serve(packet.method, packet.args as never) });
      } catch (error) {
        this.#post({ kind: "failure", id: packet.id, failure: describeError(error) });
      }
    });
  }

  #post(packet: Packet): void {
    if (!this.#broken) this.#port.post(packet);
  }

  #settle(packet: Exclude<Packet, { kind: "call" }>): void {
    const pending = this.#pending.get(packet.id);
    this.#pending.delete(packet.id);
    if (packet.kind === "result") pending?.resolve(packet.value as never);
    else pending?.reject(reviveError(packet.failure));
  }

  call<T>(method: string, ...args: unknown[]): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#broken) throw this.#broken;
      this.#post({ kind: "call", id: ++this.#lastId, method, args });
      this.#pending.set(this.#lastId, { resolve, reject });
    });
  }

  /** A call that has no result. */
  tell(method: string, ...args: unknown[]): void {
    this.#post({ kind: "call", id: undefined, method, args });
  }

  /** Fails the calls that are under way, and all later ones. */
  break(error: Error): void {
    this.#broken ??= error;
    for (const { reject } of this.#pending.values()) reject(error);
    this.#pending.clear();
  }
}
