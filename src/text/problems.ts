/** Mistakes in a user's input, collected so that they can all be shown at once. */
import { printable } from "./errors.ts";
import { MAX_PROBLEMS } from "./limits.ts";

/** One mistake and its place. */
export interface Problem {
  /** The file's name as it was given, or a label such as `rules` for input from code. */
  readonly file: string;
  /** From 1. It is 0 for input that has no lines. */
  readonly line: number;
  /** From 1. It is 0 for input that has no lines. */
  readonly column: number;
  /** What is wrong, and the cure. */
  readonly message: string;
}

/** Thrown for a registry, zone, config or rule that cannot be used. */
export class DefinitionError extends Error {
  /** Always `DefinitionError`. */
  override name = "DefinitionError";
  /** Every problem that was found, in the order of the input. */
  readonly problems: readonly Problem[];

  /** The default message has a line for each problem. */
  constructor(problems: readonly Problem[], message: string = problems.map(printProblem).join("\n")) {
    super(message);
    this.problems = problems;
  }
}

/** The error for a file that cannot be used at all. */
export function unusableFile(file: string, message: string): DefinitionError {
  return new DefinitionError([{ file, line: 0, column: 0, message }]);
}

export function printProblem({ file, line, column, message }: Problem): string {
  return printable(`${file}${line > 0 ? `:${line}:${column}` : ""}: ${message}`);
}

/** A text and its name. */
export class Source {
  readonly file: string;
  readonly text: string;
  #lineStarts: number[] | undefined;

  constructor(file: string, text = "") {
    this.file = file;
    this.text = text;
  }

  #starts(): number[] {
    if (!this.#lineStarts) {
      this.#lineStarts = [0];
      for (let at = 0; (at = this.text.indexOf("\n", at) + 1) > 0;) this.#lineStarts.push(at);
    }
    return this.#lineStarts;
  }

  /** The line of an offset, or 0 for the offset -1, which means no place. */
  lineAt(at: number): number {
    if (at < 0) return 0;
    const starts = this.#starts();
    let [low, high] = [0, starts.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (starts[middle] <= at) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  place(at: number): Omit<Problem, "message"> {
    const line = this.lineAt(at);
    return { file: this.file, line, column: line === 0 ? 0 : at - this.#starts()[line - 1] + 1 };
  }

  lineText(line: number): string {
    const starts = this.#starts();
    return this.text.slice(starts[line - 1], (starts[line] ?? this.text.length + 1) - 1);
  }
}

const EXCERPT_WIDTH = 100;

function excerpt(source: Source, { line, column }: Problem, length: number): string {
  const text = source.lineText(line);
  // A line that may hold a secret, or the one after its key, is not shown.
  if (/secret|admin_token/i.test(text) || (line > 1 && /(secret|admin_token)\W*$/i.test(source.lineText(line - 1)))) {
    return "";
  }
  const from = text.length > EXCERPT_WIDTH ? Math.max(0, column - 1 - EXCERPT_WIDTH / 2) : 0;
  const shown = text.slice(from, from + EXCERPT_WIDTH).replaceAll("\t", " ");
  const indent = printable(shown.slice(0, column - 1 - from)).length;
  const marks = "^".repeat(Math.max(1, Math.min(length, shown.length - (column - 1 - from))));
  return `\n${line} | ${printable(shown)}\n${" ".repeat(String(line).length)} | ${" ".repeat(indent)}${marks}`;
}

/** One fault of a whole file, from which its other problems would only follow. */
export interface Cause {
  readonly at: number;
  readonly length: number;
  readonly message: string;
}

/** Finds the first of the lines that Git leaves in a file that it could not merge. */
export function mergeConflictIn(text: string): Cause | undefined {
  const marker = /^(<{7}|>{7})(?!\S)|^={7}$/m.exec(text);
  if (!marker) return undefined;
  const cure = "keep the lines that you want, and remove those with <<<<<<<, ======= and >>>>>>>";
  return { at: marker.index, length: marker[0].length, message: `The file has a merge conflict: ${cure}` };
}

export class Problems {
  readonly #found = new Map<string, { problem: Problem; shown: string }>();
  readonly #files: string[] = [];
  readonly #causeIn: (text: string) => Cause | undefined;

  /** `causeIn` is asked at a file's first problem. What it finds is reported in that one's place, and ends the reading. */
  constructor(causeIn: (text: string) => Cause | undefined = mergeConflictIn) {
    this.#causeIn = causeIn;
  }

  get count(): number {
    return this.#found.size;
  }

  /** `length` is how much to underline. With 0 the line is not shown at all. */
  add(source: Source, at: number, length: number, message: string): void {
    if (!this.#files.includes(source.file)) {
      this.#files.push(source.file);
      const cause = this.#causeIn(source.text);
      if (cause) this.stop(source, cause.at, cause.length, cause.message);
    }
    const problem = { ...source.place(at), message };
    const headline = printProblem(problem);
    this.#found.set(headline, {
      problem,
      shown: headline + (problem.line > 0 && length > 0 ? excerpt(source, problem, length) : ""),
    });
    if (this.#found.size >= MAX_PROBLEMS) throw this.#error(`\nStopped at the limit of ${MAX_PROBLEMS} problems.`);
  }

  /** Adds a problem after which reading cannot go on. */
  stop(source: Source, at: number, length: number, message: string): never {
    this.add(source, at, length, message);
    throw this.#error();
  }

  throwIfAny(): void {
    if (this.#found.size > 0) throw this.#error();
  }

  #error(ending = ""): DefinitionError {
    const found = [...this.#found.values()].sort(({ problem: a }, { problem: b }) =>
      this.#files.indexOf(a.file) - this.#files.indexOf(b.file) || a.line - b.line || a.column - b.column
    );
    return new DefinitionError(
      found.map(({ problem }) => problem),
      found.map(({ shown }) => shown).join("\n") + ending,
    );
  }
}
