/**
 * The files by which commands find the running server. `matchd.json` is the truth and the lock. `matchd.pid` is
 * there for other tools, and is never believed.
 */
import { renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import type { Problem } from "../../text/problems.ts";
import { identityOf } from "./identity.ts";
import { acquire, type Holder, liveHolder } from "./lock.ts";

export interface State extends Holder {
  /** What it was started with. */
  readonly flags: readonly (readonly [string, readonly string[]])[];
  /** Empty until it listens. */
  readonly endpoints: readonly string[];
  /** The socket or pipe on which it serves the HTTP API to commands. */
  readonly socket?: string;
  readonly admin?: string;
  /** Whether its HTTP API asks for a token. The token itself is never written here. */
  readonly hasToken?: boolean;
  readonly hasCache?: boolean;
  readonly registry: readonly string[];
  /** The registry that `add` writes to, which may not exist yet. */
  readonly editable?: string;
  readonly linked?: readonly string[];
  readonly rules: number;
  readonly warnings?: readonly Problem[];
  readonly lastReloadError?: string;
}

export function logPath(dotDir: string): string {
  return join(dotDir, "matchd.log");
}

export function socketPath(dotDir: string): string {
  return join(dotDir, "matchd.sock");
}

function statePath(dotDir: string): string {
  return join(dotDir, "matchd.json");
}

function pidPath(dotDir: string): string {
  return join(dotDir, "matchd.pid");
}

export function runningServer(dotDir: string): State | undefined {
  return liveHolder(statePath(dotDir));
}

/** This process's hold on a folder. */
export class Claim {
  readonly #dotDir: string;
  #state: State;

  private constructor(dotDir: string, state: State) {
    this.#dotDir = dotDir;
    this.#state = state;
  }

  /** Gives the claim, or the state of the server that has the folder already. */
  static take(dotDir: string, flags: State["flags"], registry: readonly string[]): Claim | State {
    const identity = identityOf(process.pid);
    if (identity === undefined) {
      throw new Error(
        "This system does not tell when a process started, so stop could not find the server: use --foreground",
      );
    }
    const claim = new Claim(dotDir, {
      pid: process.pid,
      identity,
      flags,
      endpoints: [],
      registry,
      rules: 0,
    });
    const draft = claim.#draft();
    try {
      const holder = acquire<State>(draft, statePath(dotDir));
      if (!holder) writeFileSync(pidPath(dotDir), `${process.pid}\n`);
      return holder ?? claim;
    } finally {
      rmSync(draft, { force: true });
    }
  }

  #draft(): string {
    const path = `${statePath(this.#dotDir)}.${process.pid}`;
    writeFileSync(path, `${JSON.stringify(this.#state, undefined, 2)}\n`);
    return path;
  }

  update(changes: Partial<State>): void {
    this.#state = { ...this.#state, ...changes };
    renameSync(this.#draft(), statePath(this.#dotDir));
  }

  release(): void {
    const holder = runningServer(this.#dotDir);
    if (holder && holder.pid !== process.pid) return;
    for (const pathIn of [socketPath, pidPath, statePath]) rmSync(pathIn(this.#dotDir), { force: true });
  }
}

/** Removes the files of a server that is gone. Taking the folder first keeps this from racing a start. */
export function tidy(dotDir: string): void {
  const claim = Claim.take(dotDir, [], []);
  if (claim instanceof Claim) claim.release();
}
