/** What a command is, and how one fails. */
import { TextError } from "../text/errors.ts";

export interface Flag {
  /** The placeholder of its value in the help. A flag without one is a switch. */
  readonly value?: string;
  readonly short?: string;
  readonly repeats?: boolean;
  /** A flag without help is another spelling of one that has it. */
  readonly help?: string;
}

export type Flags = Readonly<Record<string, Flag>>;

export interface Invocation {
  readonly operands: readonly string[];
  /** Every value of each flag that was given. A switch has none. */
  readonly flags: ReadonlyMap<string, readonly string[]>;
  /** Set when dnsmock's flags were given without a command. */
  readonly asDnsmock?: boolean;
}

export interface Command {
  readonly summary: string;
  /** Such as `NAME [TYPE]`. The brackets say which may be left out. `COMMAND...` takes the rest of the line. */
  readonly operands?: string;
  readonly flags: Flags;
  readonly example: string;
  /** Gives the exit code. */
  run(invocation: Invocation): number | Promise<number>;
}

export const EXIT = { OK: 0, FAILED: 1, USAGE: 2, NOT_RUNNING: 3 } as const;

/** The command line itself is wrong. */
export class UsageError extends Error {
  override name = "UsageError";
}

/** The last value of a flag, since a later one wins. */
export function flagValue({ flags }: Invocation, name: string): string | undefined {
  return flags.get(name)?.at(-1);
}

/** Reads a value that was typed on the command line, where bad text is a mistake of usage. */
export function asUsage<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof TextError ? new UsageError(error.message) : error;
  }
}
