/** Tries a pattern on a name. */
import { RE2JS } from "re2js";
import type { Pattern, Term } from "../formats/pattern.ts";
import { backtrack } from "./backtrack.ts";

const ANCHORS = { start: "^", end: "$", boundary: "\\b", no_boundary: "\\B" };

/** RE2 refuses counts that multiply past 1,000, so those inside another count are written out, up to this size. */
const MAX_WRITTEN_OUT = 30_000;

function repeatSource({ term, min, max, lazy }: Term & { kind: "repeat" }, counted: boolean): string {
  const [hasCount, mode] = [min > 1 || (max > 1 && max !== Infinity), lazy ? "?" : ""];
  const body = `(?:${re2Source(term, counted || hasCount)})`;
  const canBeWrittenOut = term.kind === "set" && (max === Infinity ? min : max) * body.length <= MAX_WRITTEN_OUT;
  if (!counted || !hasCount || !canBeWrittenOut) return `${body}{${min},${max === Infinity ? "" : max}}${mode}`;
  return body.repeat(min) +
    (max === Infinity ? `${body}*${mode}` : `(?:${body}`.repeat(max - min) + `)?${mode}`.repeat(max - min));
}

function re2Source(term: Term, counted = false): string {
  const inner = (term: Term): string => re2Source(term, counted);
  switch (term.kind) {
    case "set":
      return term.chars === "" ? "\\n" : `[${term.chars.replace(/[^a-z0-9]/g, "\\$&")}]`;
    case "sequence":
      return term.terms.map(inner).join("");
    case "choice":
      return `(?:${term.terms.map(inner).join("|")})`;
    case "repeat":
      return repeatSource(term, counted);
    case "capture":
      return `(${inner(term.term)})`;
    case "look":
    case "atomic":
    case "backreference":
      throw new TypeError(`RE2 cannot run a ${term.kind}`);
    default:
      return ANCHORS[term.kind];
  }
}

export class Matcher {
  readonly #pattern: Pattern;
  /** Compiled on first use, since the index keeps most patterns from ever running. */
  #engine: RE2JS | "backtrack" | undefined;

  constructor(pattern: Pattern) {
    this.#pattern = pattern;
  }

  #compile(): RE2JS | "backtrack" {
    try {
      return this.#pattern.linear ? RE2JS.compile(re2Source(this.#pattern.term)) : "backtrack";
    } catch {
      // Its counts are too large even so.
      return "backtrack";
    }
  }

  get isLinear(): boolean {
    return (this.#engine ??= this.#compile()) !== "backtrack";
  }

  test(name: string): boolean {
    const engine = this.#engine ??= this.#compile();
    return engine === "backtrack" ? backtrack(this.#pattern, name) !== undefined : engine.test(name);
  }

  /** The start and end of each capture in a name that matches. */
  spans(name: string): readonly number[] {
    const engine = this.#engine ??= this.#compile();
    if (engine === "backtrack") return backtrack(this.#pattern, name) ?? [];
    const found = engine.matcher(name);
    return found.find()
      ? Array.from({ length: engine.groupCount() + 1 }, (_, i) => [found.start(i), found.end(i)]).flat()
      : [];
  }
}
